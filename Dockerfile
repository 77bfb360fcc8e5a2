# One image for both programs. It starts the runtime; the chart gives the operator's command.
FROM node:24-slim AS base
WORKDIR /app

FROM base AS dependencies
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund --omit=dev

FROM base AS build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN node scripts/build.js

FROM base
ENV NODE_ENV=production
COPY --from=dependencies /app/node_modules node_modules
COPY package.json ./
COPY --from=build /app/dist dist
# Numeric, so that the kubelet can check runAsNonRoot.
USER 1000:1000
EXPOSE 8080
ENTRYPOINT ["/bin/sh", "/app/dist/runtime/init.sh"]
# After an idle spell V8 shrinks the young generation to 1 MB, and under load takes half a minute to grow it again.
CMD ["node", "--min-semi-space-size=16", "dist/runtime/main.js"]
