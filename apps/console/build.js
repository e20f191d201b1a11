import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('.', import.meta.url));

// The names carry no hash: during a rolling upgrade, every issuer behind the gateway must have every file.
await build({
  absWorkingDir: root,
  entryPoints: [
    { in: 'src/main.tsx', out: 'console' },
    { in: 'src/styles/index.css', out: 'console' },
    { in: 'src/hosted/passkey-forms.ts', out: 'passkey-forms' },
    { in: 'public/index.html', out: 'index' },
    { in: 'public/icon.svg', out: 'icon' },
  ],
  loader: { '.html': 'copy', '.svg': 'copy' },
  outdir: join(root, 'dist'),
  bundle: true,
  format: 'esm',
  minify: true,
  target: ['chrome123', 'firefox120', 'safari17.5'],
  banner: {
    js: '/*! Includes Preact, MIT License, Copyright (c) 2015-present Jason Miller; and uqr, MIT License, Copyright (c) Project Nayuki, Copyright (c) 2023 Anthony Fu */',
  },
  logLevel: 'warning',
});
