apiVersion: batch/v1
kind: CronJob
metadata:
  name: userldp-daily
spec:
  schedule: "0 3 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 5
      podFailurePolicy:
        rules:
          - action: FailJob # the budget is spent, and no retry can change that
            onExitCodes: {operator: In, values: [3]}
      template:
        spec:
          restartPolicy: Never
          containers:
            - name: estimate
              image: userldp:0.1.0 # yours, such as the one built from deploy/dataflow/Dockerfile
              workingDir: /srv/userldp
              env:
                - name: JOB
                  valueFrom:
                    fieldRef:
                      fieldPath: metadata.labels['batch.kubernetes.io/job-name']
              command:
                - /bin/sh
                - -ec
                # A scheduled job's name ends in the minute it was due, so a late retry keeps its date.
                - |
                  case $JOB in
                    backfill-*) day=${JOB#backfill-} ;;
                    *) day=$(date -u -d "@$((${JOB##*-} * 60 - 86400))" +%F) ;;
                  esac
                  exec ldp estimate "events/$day" --domain domain.txt --output daily --window 1d --date "$day" \
                    --local-epsilon 1 --ledger budget.db --prior daily
              volumeMounts:
                - {name: state, mountPath: /srv/userldp}
          volumes:
            - name: state # a block disk: the ledger needs working locks
              persistentVolumeClaim: {claimName: userldp}
