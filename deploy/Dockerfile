# From the repository's root: docker build -f deploy/Dockerfile -t fluewatch .
# It has no embedded database, so give it FLUEWATCH_DATABASE_URL.

FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/fluewatch \
    && /opt/fluewatch/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim-bookworm
RUN useradd --uid 10212 --no-create-home fluewatch \
    && install -d -o fluewatch -g fluewatch -m 700 /data
COPY --from=build /opt/fluewatch /opt/fluewatch
ENV PATH=/opt/fluewatch/bin:$PATH PYTHONUNBUFFERED=1
USER 10212
# Commands look for ./fluewatch-data, so none needs --data-dir.
WORKDIR /data
VOLUME /data
EXPOSE 8212 9212
ENTRYPOINT ["fluewatch"]
CMD ["serve", "--http=0.0.0.0:8212", "--hj212=0.0.0.0:9212"]
