FROM python:3.11-slim-bookworm

# The dependencies are a layer of their own, so a change to the code rebuilds in seconds.
WORKDIR /source
COPY pyproject.toml constraints.txt ./
RUN python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
print(*project['dependencies'], *project['optional-dependencies']['celery'], sep='\n')" > requirements.txt \
    && pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt

COPY README.md ./
COPY pipeline pipeline
COPY expectations expectations
COPY dags dags
RUN pip install --no-cache-dir --no-deps .
# A copy keeps the clone's permissions, which may shut out the user that Compose runs as.
RUN cp -r dags /opt/dags && chmod -R a+rX /opt/dags

# Compose runs it as the owner of the home, who has no entry in /etc/passwd.
ENV USER=semsettle HOME=/tmp SEMSETTLE_HOME=/semsettle
USER 1000:1000
WORKDIR /tmp
CMD ["semsettle", "--help"]
