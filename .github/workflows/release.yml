name: Release

on:
  push:
    tags: ['v*']

permissions:
  contents: write

jobs:
  release:
    runs-on: ubuntu-22.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - name: Check that the tag is the package's version
        run: test "$GITHUB_REF_NAME" = "v$(node -p "require('./package.json').version")"
      - name: Build the prebuilds of both architectures, and run every check
        run: .ci/run
      - run: npm pack
      - name: Check that the tarball has both prebuilds
        run: node scripts/check-prebuilds.js gloop-*.tgz
      - name: Attach the tarball, which is what to give to npm publish
        run: gh release create "$GITHUB_REF_NAME" gloop-*.tgz --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
