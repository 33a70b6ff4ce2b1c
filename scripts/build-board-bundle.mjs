// Bundles a module and all that it imports for QuickJS: build-board-bundle.mjs ENTRY OUTPUT
import { readFileSync } from 'node:fs';
import { build } from 'esbuild';

const { version } = JSON.parse(readFileSync('package.json', 'utf8'));

await build({
  entryPoints: [process.argv[2]],
  outfile: process.argv[3],
  bundle: true,
  // In one large function, QuickJS would search a list for each variable that a closure uses.
  format: 'esm',
  platform: 'neutral',
  target: 'es2023',
  minifySyntax: true,
  logLevel: 'warning',
  define: { MMCSD_VERSION: JSON.stringify(version) },
  // These are for commander.
  alias: {
    'node:events': './lib/runtime/board/emitter.ts',
    'node:process': './lib/runtime/board/shims/process.ts',
    'node:child_process': './lib/runtime/board/shims/unused.ts',
    'node:fs': './lib/runtime/board/shims/unused.ts',
    'node:path': './lib/runtime/board/shims/unused.ts',
  },
});
