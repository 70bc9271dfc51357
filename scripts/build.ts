// Builds dist/. The code is bundled into shared chunks because loading dozens of small modules would be
// most of the root entry's import time. The declarations come from tsc, which checks no types here, so that
// a build needs no optional peer.
import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { build } from 'rolldown';

rmSync('dist', { recursive: true, force: true });

execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'], {
  stdio: 'inherit',
});
cpSync('dist/esm', 'dist/cjs', { recursive: true });

const COMMAND = 'src/entry/cli.ts';
const external = (id: string): boolean => !id.startsWith('.') && !id.startsWith('src/') && !isAbsolute(id);

/** Other entries each use a few of these. Left alone they would be several chunks, and each costs the root's import time. */
const EVENT_FILES = [
  'acknowledge',
  'answer',
  'batch-time',
  'call-handler',
  'classify-event',
  'foreign-event',
  'invocation',
  'lambda-batch',
  'lambda-options',
  'parts',
  'read-response',
  'run-event',
  'warm-up',
];
const EVENT_CHUNK = {
  name: 'event',
  test: new RegExp(`src.lambda.(${EVENT_FILES.join('|')})\\.ts$`),
  includeDependenciesRecursively: false,
};

for (const format of ['esm', 'cjs'] as const) {
  await build({
    input: readdirSync('src/entry')
      .map((file) => `src/entry/${file}`)
      .filter((file) => file !== COMMAND),
    platform: 'node',
    external,
    // Rolldown demands this for a chunk that leaves its dependencies out.
    preserveEntrySignatures: 'allow-extension',
    output: {
      format,
      codeSplitting: { groups: [EVENT_CHUNK] },
      dir: `dist/${format}`,
      entryFileNames: '[name].js',
      chunkFileNames: 'chunks/[name].js',
      // Jest's CommonJS mode has no import().
      dynamicImportInCjs: false,
    },
  });
}
// By itself, or it would split the chunks that the library's imports load.
await build({
  input: COMMAND,
  platform: 'node',
  external,
  output: { dir: 'dist/esm', entryFileNames: 'cli.js', chunkFileNames: 'cli-chunks/[name].js' },
});
// The program of a function's process. The chunk that starts it looks for it beside itself.
await build({
  input: 'src/cli/local/runtime.ts',
  platform: 'node',
  external,
  output: { file: 'dist/esm/cli-chunks/runtime.js' },
});
for (const folder of ['dist/esm/cli', 'dist/cjs/cli']) rmSync(folder, { recursive: true });
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
