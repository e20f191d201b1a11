# Without the sources, so that a change to them does not install the dependencies again.
FROM node:24-slim AS lib-manifests
COPY libs /libs
RUN find /libs -mindepth 2 -maxdepth 2 ! -name package.json -exec rm -r {} +

FROM node:24-slim AS manifests
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
COPY --from=lib-manifests /libs libs

FROM manifests AS dependencies
RUN npm ci --omit=dev --ignore-scripts

FROM manifests AS build
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build \
 && mkdir /built \
 && cp -r --parents apps/*/dist apps/demo/policy.yaml libs/*/dist /built \
 && chmod -R a+rX /built

# One image for the issuer, the examples and the keymesh command. Its user can change none of the code.
FROM node:24-slim
ENV NODE_ENV=production KEYMESH_HOST=0.0.0.0 KEYMESH_PORT=3000
WORKDIR /app
COPY --from=dependencies /app ./
COPY --from=build /built ./
# A checkout made under a strict umask has manifests that only root could read.
# A new volume takes its owner from the folder that it is mounted on.
RUN chmod a+rX package.json package-lock.json libs libs/* libs/*/package.json \
 && mkdir /run/keymesh && cd /run/keymesh \
 && install -d -o node -g node generated passwords root public redis sentinel cluster issuer inventory orders
USER 1000:1000
EXPOSE 3000
HEALTHCHECK --interval=5s --timeout=5s --start-period=120s --retries=3 \
  CMD ["node", "-e", "require('http').get(`http://127.0.0.1:${process.env.KEYMESH_PORT}/readyz`, (r) => process.exit(+(r.statusCode !== 200)))"]
CMD ["node", "apps/issuer/dist/main.js"]
