#!/usr/bin/env bash
# Builds the image and both Flex Templates, or starts a job from one. See docs/guides/dataflow.md.
set -euo pipefail

usage() {
  echo "usage: PROJECT=... REGION=... IMAGE=... FOLDER=gs://... $0 build | batch NAME=VALUE... | stream NAME=VALUE..." >&2
  exit 2
}

build() {
  cd "$(dirname "$0")/../.."
  docker build --platform linux/amd64 --file deploy/dataflow/Dockerfile --tag "$IMAGE" .
  docker push "$IMAGE"
  for template in batch stream; do
    gcloud dataflow flex-template build "$FOLDER/$template.json" --project "$PROJECT" \
      --image "$IMAGE" --sdk-language PYTHON --metadata-file "deploy/dataflow/$template.json"
  done
}

# Words from the first that starts with -- are gcloud's own, such as --max-workers 50.
run() {
  local template=$1 parameters="sdk_container_image=$IMAGE"
  shift
  while (($#)) && [[ $1 != --* ]]; do
    [[ $1 == ?*=* && $1 != *'~~'* ]] || usage
    parameters+="~~$1"
    shift
  done
  # ^~~^ makes ~~ the separator, since a list of brokers holds commas.
  gcloud dataflow flex-template run "userldp-$template-$(date -u +%Y%m%d-%H%M%S)" \
    --project "$PROJECT" --region "$REGION" --template-file-gcs-location "$FOLDER/$template.json" \
    --temp-location "$FOLDER/tmp" --staging-location "$FOLDER/staging" \
    --parameters "^~~^$parameters" "$@"
}

[[ -n ${PROJECT:-} && -n ${REGION:-} && -n ${IMAGE:-} && ${FOLDER:-} == gs://?* ]] || usage
FOLDER=${FOLDER%/}
case ${1:-} in
  build) build ;;
  batch | stream) run "$@" ;;
  *) usage ;;
esac
