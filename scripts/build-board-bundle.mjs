// Bundles lib/board/main.ts and all that it imports into one script: build-board-bundle.mjs OUTPUT
import { readFileSync } from 'node:fs';
import { build } from 'esbuild';

const { version } = JSON.parse(readFileSync('package.json', 'utf8'));

await build({
  entryPoints: ['lib/board/main.ts'],
  outfile: process.argv[2],
  bundle: true,
  format: 'iife',
  platform: 'neutral',
  target: 'es2023',
  minifySyntax: true,
  logLevel: 'warning',
  define: { MMCSD_VERSION: JSON.stringify(version) },
  // These are for commander.
  alias: {
    'node:events': './lib/board/emitter.ts',
    'node:process': './lib/board/shims/process.ts',
    'node:child_process': './lib/board/shims/unused.ts',
    'node:fs': './lib/board/shims/unused.ts',
    'node:path': './lib/board/shims/unused.ts',
  },
});
