import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';

/** Compiles each `ts` block of these pages as a module of its own, in a folder two levels below the root. */
export function compileSamples(pages: string[], folder: string): { count: number; isOk: boolean } {
  mkdirSync(folder, { recursive: true });
  const count = pages.reduce((sum, page) => sum + extractBlocks(page, folder), 0);
  const project = {
    extends: '../../tsconfig.json',
    compilerOptions: { noUnusedLocals: false, noUnusedParameters: false },
    include: ['*.ts', '../../docs/snippet-names.d.ts'],
    exclude: [],
  };
  writeFileSync(`${folder}/tsconfig.json`, JSON.stringify(project));
  const { status } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', folder], {
    stdio: 'inherit',
  });
  return { count, isOk: status === 0 && count > 0 };
}

/** Each block keeps its line numbers, so that an error can be found on its page. */
function extractBlocks(page: string, folder: string): number {
  const text = readFileSync(page, 'utf8');
  const blocks = [...text.matchAll(/(?<=^```ts\n).*?(?=^```)/gms)];
  for (const [number, { 0: code, index }] of blocks.entries()) {
    const padding = text.slice(0, index).replace(/[^\n]/g, '');
    writeFileSync(`${folder}/${page.replace('/', '-')}.${number}.ts`, `${padding}${code}export {};\n`);
  }
  return blocks.length;
}
