ARG BASE=python:3.11-slim-bookworm

FROM $BASE AS build
RUN pip install --no-cache-dir uv
WORKDIR /src
COPY pyproject.toml requirements.lock README.md ./
COPY app app
COPY client client
COPY workers workers
COPY migrations migrations
RUN uv venv /opt/sightplan \
 && uv pip install --python /opt/sightplan --compile-bytecode --constraints requirements.lock .

FROM $BASE
# The wheels of osmium and rasterio link to the system's XML parser.
RUN apt-get update \
 && apt-get install -y --no-install-recommends libexpat1 \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --create-home sightplan \
 && chmod 755 /home/sightplan \
 && install -d -o sightplan /var/cache/sightplan
COPY --from=build /opt/sightplan /opt/sightplan
ENV PATH=/opt/sightplan/bin:$PATH NUMBA_CACHE_DIR=/var/cache/sightplan
USER 10001
WORKDIR /home/sightplan
# Any other user, and a read-only image, gets a copy of these kernels in the temporary folder.
RUN sightplan warm && chmod -R a+rX /var/cache/sightplan
EXPOSE 8000
CMD ["sightplan", "serve", "--host", "0.0.0.0", "--workers", "0"]
