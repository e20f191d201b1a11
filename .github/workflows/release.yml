# Publishes the packages and the image from a tag such as v0.3.0. Checked with actionlint. It has not yet run on a host.
#
# The environment `release` needs these. Until they are set, nothing is published.
#   NPM_TOKEN       secret    may publish `keymesh` and `@keymesh/*`
#   IMAGE           variable  the image's name with its registry, and without a tag
#   IMAGE_USER      variable  who may push it
#   IMAGE_PASSWORD  secret    their password or token
name: Release

on:
  push:
    tags: ['v[0-9]+.[0-9]+.[0-9]+']

permissions: {}

defaults:
  run:
    shell: bash

jobs:
  # Dependencies' code runs only here, where there is no secret and no right to write.
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          package-manager-cache: false
      - name: Check that the tag is the packages' version
        run: test "$GITHUB_REF_NAME" = "v$(node -p "require('./package.json').version")"
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends redis-server
      - run: npm test
      - name: Build the image
        run: |
          mkdir "$RUNNER_TEMP/release"
          docker build --tag keymesh --label "org.opencontainers.image.revision=$GITHUB_SHA" .
          docker save --output "$RUNNER_TEMP/release/image.tar" keymesh
      - name: Pack the packages
        run: |
          # Provenance needs each package to name the repository that it was built in.
          npm pkg set --workspaces --include-workspace-root \
            repository.type=git "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
          npm pack --pack-destination "$RUNNER_TEMP/release"
          for lib in libs/*; do
            if [ "$(node -p "require('./$lib/package.json').private")" != true ]; then
              npm pack --workspace "$lib" --pack-destination "$RUNNER_TEMP/release"
            fi
          done
      - uses: actions/upload-artifact@v4
        with:
          name: release
          path: ${{ runner.temp }}/release
          if-no-files-found: error

  packages:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    environment: release
    permissions:
      # To sign the provenance.
      id-token: write
    steps:
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          package-manager-cache: false
      - uses: actions/download-artifact@v5
        with:
          name: release
      - name: Publish with provenance
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: |
          registry=$(npm config get registry)
          npm config set "${registry#https:}:_authToken" "${NPM_TOKEN:?}"
          for tarball in ./*.tgz; do
            npm publish "$tarball" --provenance --access public --ignore-scripts
          done

  image:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    environment: release
    steps:
      - uses: actions/download-artifact@v5
        with:
          name: release
      - name: Push the image
        env:
          IMAGE: ${{ vars.IMAGE }}
          IMAGE_USER: ${{ vars.IMAGE_USER }}
          IMAGE_PASSWORD: ${{ secrets.IMAGE_PASSWORD }}
        run: |
          name=${IMAGE:?}:${GITHUB_REF_NAME#v}
          docker login "${IMAGE%%/*}" --username "${IMAGE_USER:?}" --password-stdin <<<"${IMAGE_PASSWORD:?}"
          docker load --input image.tar
          docker tag keymesh "$name"
          docker push "$name"
