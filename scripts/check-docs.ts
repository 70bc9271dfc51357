// Compiles each TypeScript block of the README and docs as a module of its own, and follows their links.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const FOLDER = '.cache/docs';
const pages: string[] = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

const proseOf = (page: string): string => readFileSync(page, 'utf8').replace(/^```.*?^```/gms, '');

function anchorsOf(page: string): string[] {
  const headings = proseOf(page).match(/(?<=^#+ ).*/gm) ?? [];
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function brokenLinks(page: string): string[] {
  const links = proseOf(page).match(/(?<=\]\()(?!https?:)[^)]+/g) ?? [];
  return links.filter((link) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
}

/** Each block keeps its line numbers, so that an error can be found on its page. */
function extractBlocks(page: string): number {
  const text = readFileSync(page, 'utf8');
  const blocks = [...text.matchAll(/(?<=^```ts\n).*?(?=^```)/gms)];
  for (const [number, { 0: code, index }] of blocks.entries()) {
    const padding = text.slice(0, index).replace(/[^\n]/g, '');
    writeFileSync(`${FOLDER}/${page.replace('/', '-')}.${number}.ts`, `${padding}${code}export {};\n`);
  }
  return blocks.length;
}

rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER, { recursive: true });
const blockCount = pages.map(extractBlocks).reduce((sum, count) => sum + count);
const project = {
  extends: '../../tsconfig.json',
  compilerOptions: { noUnusedLocals: false, noUnusedParameters: false },
  include: ['*.ts', '../../docs/snippet-names.d.ts'],
  exclude: [],
};
writeFileSync(`${FOLDER}/tsconfig.json`, JSON.stringify(project));
const { status } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', FOLDER], {
  stdio: 'inherit',
});

const broken = pages.flatMap((page) => brokenLinks(page).map((link) => `${page}: broken link to ${link}`));
for (const line of broken) console.error(line);
if (status !== 0 || broken.length > 0 || blockCount === 0) process.exitCode = 1;
else console.log(`${blockCount} code blocks compile, and the links of ${pages.length} pages resolve.`);
