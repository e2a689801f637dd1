FROM python:3.11.14-slim-bookworm AS build

# Set this to "" for a much smaller image without the LSTM outlier detector and the bridges' libraries.
ARG EXTRAS="[deep,mqtt]"
WORKDIR /source
COPY . .
RUN python -m venv /opt/forewarn \
    && /opt/forewarn/bin/pip install --no-cache-dir --constraint constraints.txt ".${EXTRAS}"


FROM python:3.11.14-slim-bookworm

COPY --from=build /opt/forewarn /opt/forewarn
RUN useradd --create-home --uid 10001 forewarn
USER 10001
WORKDIR /home/forewarn
ENV PATH=/opt/forewarn/bin:$PATH \
    NUMBA_CACHE_DIR=/home/forewarn/kernels \
    PYTHONUNBUFFERED=1

# Compiled now, the kernels cost a starting worker nothing on this kind of processor.
RUN python -m streams.demo.compiling

EXPOSE 8080
ENTRYPOINT ["forewarn"]
CMD ["--help"]
