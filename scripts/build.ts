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

for (const format of ['esm', 'cjs'] as const) {
  await build({
    input: readdirSync('src/entry').map((file) => `src/entry/${file}`),
    platform: 'node',
    external: (id: string): boolean => !id.startsWith('.') && !id.startsWith('src/') && !isAbsolute(id),
    output: {
      format,
      dir: `dist/${format}`,
      entryFileNames: '[name].js',
      chunkFileNames: 'chunks/[name].js',
      // Jest's CommonJS mode has no import().
      dynamicImportInCjs: false,
    },
  });
}
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
