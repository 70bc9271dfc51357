import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from '@jest/globals';
import { runScript } from '../../support/run-script.js';
import { sourceTree } from './source-tree.js';

const PACKAGE = JSON.stringify({
  'package.json': JSON.stringify({
    name: 'sample',
    type: 'module',
    exports: { '.': { import: { types: './dist/esm/entry/index.d.ts' } } },
  }),
  'tsconfig.json': JSON.stringify({ compilerOptions: { strict: true, module: 'nodenext', types: [] } }),
  'src/entry/index.ts': "export { Sender, send } from '../first/sender.js';",
  'src/first/sender.ts': `
    interface Limits { maxBytes?: number; next?: Limits; internal: string }
    interface Settings extends Omit<Limits, 'internal'> { mode: 'a' | 'b' }
    class Base { #state = 1; private secret = 1; flush(force?: boolean): void {} }
    export class Sender extends Base { constructor(settings: Settings) { super(); } }
    export function send(body: string): void {}`,
});
const report = join(sourceTree({}), 'report.md');

function check(changes, ...flags) {
  const files = changes.reduce((text, [from, to]) => text.replaceAll(from, to), PACKAGE);
  return runScript('scripts/check-api.ts', [
    '--root',
    sourceTree(JSON.parse(files)),
    '--report',
    report,
    '--releases=',
    ...flags,
  ]);
}

beforeAll(async () => {
  expect(await check([], '--write')).toMatchObject({ code: 0, output: '' });
});

test('the report has inherited members and options, and no private name', () => {
  const text = readFileSync(report, 'utf8');
  expect(text).toContain('flush: (force?: boolean) => void');
  expect(text).toContain('maxBytes?: number');
  expect(text).not.toMatch(/Limits|Settings|Base|state|secret|first/);
});

test('passes when a file moves, private names change and a union is reordered', async () => {
  const changes = [
    ['first/sender', 'second/other'],
    ['Limits', 'Bounds'],
    ['Base', 'Parent'],
    ['secret', 'hidden'],
    ["'a' | 'b'", "'b' | 'a'"],
  ];
  expect((await check(changes)).code).toBe(0);
});

test.each([
  ['an export goes', 'Sender, send', 'Sender', '-const send'],
  ['a class is exported as a type only', '{ Sender,', '{ type Sender,', '+// As a type only.'],
  ['an option of a private type becomes required', 'maxBytes?', 'maxBytes', '+    maxBytes: number'],
  ['an inherited method is renamed', 'flush', 'drain', '-  flush'],
])('fails and shows the line when %s', async (_name, from, to, line) => {
  expect(await check([[from, to]])).toMatchObject({ code: 1, output: expect.stringContaining(line) });
});
