ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

COPY . /src
RUN pip install --no-cache-dir /src \
    && cp /src/docker/entry.py /entry.py \
    && rm -r /src \
    && chmod a+r /entry.py \
    && useradd --uid 10001 --create-home lossyloop

USER lossyloop
ENTRYPOINT ["lossyloop"]
