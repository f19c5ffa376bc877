# One image for both templates' launchers and for the workers. Build it from the top of the checkout.
ARG BEAM_VERSION=2.78.0
FROM gcr.io/dataflow-templates-base/python311-template-launcher-base:latest AS launcher
FROM apache/beam_python3.11_sdk:${BEAM_VERSION} AS beam

FROM python:3.11-slim
ARG BEAM_VERSION
COPY --from=beam /opt/apache/beam /opt/apache/beam
COPY --from=launcher /opt/google/dataflow/python_template_launcher /opt/google/dataflow/

WORKDIR /userldp
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY ldp ldp
COPY transforms transforms
COPY pipelines pipelines
COPY deploy/package deploy/package
RUN pip install --no-cache-dir --constraint constraints.txt "apache-beam==${BEAM_VERSION}" ".[gcp,kafka]"

WORKDIR /template
COPY deploy/dataflow/main.py ./
ENV FLEX_TEMPLATE_PYTHON_PY_FILE=/template/main.py
# A worker runs a process on each core already.
ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
ENTRYPOINT ["/opt/apache/beam/boot"]
