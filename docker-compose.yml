# Airflow on PostgreSQL, Redis and Celery workers that share one home.
# `make cluster` writes the secrets to .env and starts it. See docs/operations.md.

x-airflow: &airflow
  build: .
  init: true
  user: "${RUN_AS:?run make .env}"
  restart: unless-stopped
  volumes:
    # In the short form, a relative path would be taken for the name of a volume.
    - type: bind
      source: "${SEMSETTLE_HOME:-./semsettle-home}"
      target: /semsettle
  depends_on:
    migrate:
      condition: service_completed_successfully
  environment: &environment
    SEMSETTLE_HOME: /semsettle
    # In the shared home, so that the UI reads every worker's logs as files.
    AIRFLOW_HOME: /semsettle/airflow
    # The home's airflow.cfg belongs to `semsettle up`.
    AIRFLOW_CONFIG: /tmp/airflow.cfg
    AIRFLOW__CORE__DAGS_FOLDER: /opt/dags
    AIRFLOW__DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST: >-
      [{"name": "dags-folder", "classpath": "airflow.dag_processing.bundles.local.LocalDagBundle", "kwargs": {}},
      {"name": "own", "classpath": "airflow.dag_processing.bundles.local.LocalDagBundle",
      "kwargs": {"path": "/semsettle/dags", "refresh_interval": 30}}]
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    # Tasks running or queued at once. Keep it above the number of workers.
    AIRFLOW__CORE__PARALLELISM: "8"
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__FERNET_KEY: "${FERNET_KEY:?run make .env}"
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: "postgresql+psycopg2://airflow:${POSTGRES_PASSWORD:?run make .env}@postgres:5432/airflow"
    AIRFLOW__CELERY__RESULT_BACKEND: "db+postgresql+psycopg2://airflow:${POSTGRES_PASSWORD}@postgres:5432/airflow"
    AIRFLOW__CELERY__BROKER_URL: "redis://:${REDIS_PASSWORD:?run make .env}@redis:6379/0"
    # A stage uses every core by itself. To do more at once, add workers.
    AIRFLOW__CELERY__WORKER_CONCURRENCY: "1"
    AIRFLOW__CELERY__OPERATION_TIMEOUT: "30"
    AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT: "30"
    # The task of a worker that is lost is tried again after this many seconds.
    AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: "45"
    AIRFLOW__API__BASE_URL: http://127.0.0.1:8080
    AIRFLOW__API__INSTANCE_NAME: SEM settlement
    AIRFLOW__API__SECRET_KEY: "${API_SECRET_KEY:?run make .env}"
    AIRFLOW__API_AUTH__JWT_SECRET: "${JWT_SECRET:?run make .env}"
    GX_ANALYTICS_ENABLED: "false"

x-health: &health
  interval: 30s
  timeout: 30s
  retries: 5
  start_period: 60s

services:
  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: airflow
      POSTGRES_PASSWORD: "${POSTGRES_PASSWORD}"
    volumes:
      - airflow-database:/var/lib/postgresql/data
    healthcheck:
      <<: *health
      interval: 5s
      test: [CMD, pg_isready, --host, postgres, --username, airflow]

  redis:
    image: redis:7.2-bookworm
    restart: unless-stopped
    command: [redis-server, --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: "${REDIS_PASSWORD}"
    healthcheck:
      <<: *health
      interval: 5s
      test: [CMD-SHELL, redis-cli ping | grep PONG]

  migrate:
    <<: *airflow
    restart: "no"
    command: [airflow, db, migrate]
    depends_on:
      postgres:
        condition: service_healthy
      redis:
        condition: service_healthy

  api-server:
    <<: *airflow
    environment:
      <<: *environment
      ADMIN_PASSWORD: "${ADMIN_PASSWORD:?run make .env}"
      # NAME:PASSWORD,NAME:PASSWORD
      MORE_LOGINS: "${MORE_LOGINS:-}"
      AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /tmp/passwords.json
    command: [python, -m, pipeline.orchestration.logins, airflow, api-server]
    ports:
      - 127.0.0.1:8080:8080
    healthcheck:
      <<: *health
      # The tasks' API, which is slow to give its first answer. The workers wait for it.
      test: [CMD, python, -c, "import httpx; httpx.get('http://api-server:8080/execution/health', trust_env=False, timeout=25).raise_for_status()"]

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  triggerer:
    <<: *airflow
    command: [airflow, triggerer, --skip-serve-logs]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, TriggererJob, --local]

  worker:
    <<: *airflow
    command: [python, -m, pipeline.orchestration.preloaded, celery, worker, --skip-serve-logs]
    deploy:
      replicas: 2
    depends_on:
      api-server:
        condition: service_healthy
    healthcheck:
      <<: *health
      test:
        - CMD-SHELL
        - celery --broker "$$AIRFLOW__CELERY__BROKER_URL" inspect ping --timeout 20 --destination "celery@$$(hostname)"

volumes:
  airflow-database:
