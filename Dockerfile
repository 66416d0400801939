FROM python:3.11-slim

RUN pip install --no-cache-dir uv
WORKDIR /opt/pacing
ENV UV_COMPILE_BYTECODE=1 UV_NO_CACHE=1

# Dependencies first, so that a change to the code does not install them again.
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --all-extras --no-install-project
COPY README.md LICENSE ./
COPY pipeline pipeline
COPY dags dags
COPY sql sql
# The compiled loops are kept in __pycache__, which is used only by those who may write there.
RUN uv sync --frozen --no-dev --all-extras --no-editable \
    && .venv/bin/python -P -m pipeline.pacing.replay.warm_up \
    && chmod -R g+w .venv/lib/*/site-packages/pipeline/__pycache__ \
    && mkdir -p /opt/airflow/logs /data \
    && chmod -R g+rwX /opt/airflow /data

# Any user id in group 0 can run it, so files in a mounted folder can belong to the host's user.
ENV PATH=/opt/pacing/.venv/bin:$PATH AIRFLOW_HOME=/opt/airflow HOME=/opt/airflow USER=pacing
USER 50000:0
WORKDIR /data
CMD ["pacing", "--help"]
