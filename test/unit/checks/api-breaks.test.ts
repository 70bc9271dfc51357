import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { unexcused } from '../../../scripts/api/breaks.js';
import { withChecker } from '../../../scripts/api/entries.js';
import { exportBreaks } from '../../../scripts/api/export-breaks.js';
import { runScript } from '../../support/run-script.js';
import { sourceTree } from './source-tree.js';

// A row is an import path of its own. `«old→new»` marks what differs between the release and today.
const BREAKS = {
  'an export goes': ['export const a = 1«, b = 2→»;', 'b is gone'],
  'a type goes': ['export const a = 1; «export →»interface B {}', 'B is gone'],
  'a class becomes a type': ['class A {} export «→type »{ A };', 'A is now a type only'],
  'a method goes': ['export class A { #x = 1; «m() {}→» }', 'A.new().m is gone'],
  'a static member goes': ['export class A { «static m() {}→» }', 'A.m is gone'],
  'an inherited member goes': ['class B { «m→n»() {} } export class A extends B {}', 'A.new().m is gone'],
  'a method becomes private': ['export class A { «→private »m() {} }', 'A.new().m is gone'],
  'a method becomes protected': ['export class A { «→protected »m() {} }', 'A.new().m is no longer public'],
  'a constructor becomes private': [
    'export class A { «→private »constructor() {} }',
    'A.new is no longer public',
  ],
  'a class becomes abstract': ['export «→abstract »class A {}', 'A.new is now abstract'],
  'a field becomes read-only': ['export class A { «→readonly »x: number = 1 }', 'A.new().x is now read-only'],
  'a class loses its base': [
    'export class B {} export class A «extends B →»{}',
    'A.new() no longer extends B',
  ],
  'an optional option goes': ['export function f(o: { a?: 1; «b?: 1→» }) {}', 'f(o).b is gone'],
  'an option goes from a type that is reshaped': [
    "interface O { a?: 1; b?: 1; c?: 1 } export function f(o: Omit<O, 'a'«→ | 'b'»>) {}",
    'f(o).b is gone',
  ],
  'an option becomes required': ['export function f(o: { a«?→»: unknown }) {}', 'f(o).a is now required'],
  'a required option comes': ['export function f(o: { a?: 1; «→b: 1» }) {}', 'f(o).b is now required'],
  'an option accepts less': ['export function f(o: { a?: string« | number→» }) {}', 'f(o).a has lost number'],
  'a parameter accepts less': ['export function f(a: «unknown→string») {}', 'f(a) was unknown and is string'],
  'a parameter refuses a read-only array': [
    'export function f(a: «readonly →»1[]) {}',
    'f(a) was readonly 1[] and is 1[]',
  ],
  'a parameter goes': ['export function f(«a?: 1→») {}', 'f(a) is gone'],
  'a parameter becomes required': ['export function f(a«?→»: unknown) {}', 'f(a) is now required'],
  'a required parameter comes': ['export function f(«→a: 1») {}', 'f(a) is now required'],
  'an overload goes': ['export declare const f: { (a: 1): void; «(a: 2): void→» };', 'f(a) was 2 and is 1'],
  'a type parameter goes': ['export function f«<T>→»() {}', 'f has lost a type parameter'],
  'a type parameter accepts less': [
    'export function f<T«→ extends 1»>(a: T) {}',
    'f<0> was unknown and is 1',
  ],
  'a type needs an argument': ['export interface A«→<T>» {}', 'A<0> is now required'],
  'a result gives less': ['export declare function f(): «string→unknown»;', 'f() was string and is unknown'],
  'a result loses an optional member': [
    'export declare function f(): Promise<{ a: 1; «b?: 1→» }[]>;',
    'f()<0><0>.b is gone',
  ],
  'a member of a result becomes optional': [
    'export declare function f(): { a«→?»: 1 };',
    'f().a may now be absent',
  ],
  'a case of a result loses a member': [
    'export declare function f(): { ok: true; «id: 1→» } | { ok: false; error: 1 };',
    'f().id is gone',
  ],
  'a callback is given less': [
    'export function f(o: { on?: (e: { a: 1; «b: 1→» }) => void }) {}',
    'f(o).on(e).b is gone',
  ],
  'a callback may return less': ['export function f(on: () => 1« | 2→») {}', 'f(on)() has lost 2'],
  'an error code goes': [
    "export declare class E extends Error { code: 'A' | 'B'« | 'C'→» }",
    'E.new().code has lost "C"',
  ],
  'a case of an exported union goes': ["export type Code = 'A' | 'B'« | 'C'→»;", 'Code has lost "C"'],
  'an event goes': [
    "import { Emitter } from 'emitter'; export class A extends Emitter<{ a: []; «b: []→» }> {}",
    'A.new()<0>.b is gone',
  ],
  'a type that users write needs more': ['export interface M { a: 1; «→b: 1» }', 'M.b is now required'],
};

const ALLOWED = {
  'an export comes': 'export const a = 1«→, b = 2»;',
  'a class with private fields gains a member':
    'export class A { #«x→y» = 1; private «p→q» = 1; «→m() {}» } export function f(a: A): A { return a; }',
  'a private type or base is renamed': 'class «B→C» { m() {} } export class A extends «B→C» {}',
  'a generic method returns its own class':
    'export declare class A<T = 1> { use<U>(f: (a: T) => U): A<U[]>; «→b: 1» }',
  'a type that contains itself gains a member':
    'interface T { next?: T; «→b?: 1» } export function f(a: T) {}',
  'an optional option comes': 'export function f(o: { a?: 1; «→b?: 1» }) {}',
  'an option becomes optional': 'export function f(o: { a«→?»: 1 }) {}',
  'an option accepts more': "export function f(o: { a?: «'x' | 'y'→string | number» }) {}",
  'a parameter accepts any iterable': 'export function f(a: «string[]→Iterable<string>») {}',
  'an optional parameter comes': 'export function f(a: 1«→, b?: 1») {}',
  'an overload comes first': 'export declare const f: { «→(a: 2): 2;» (a: 1): 1 };',
  'a type parameter with a default comes':
    'export declare function f«→<T = string>»(a: «string→T»): «string→T»;',
  'an exported result gains a member':
    'export interface R { a: 1; «→b: 1» } export declare function f(): Promise<R>;',
  'a member of a result is always there': 'export declare function f(): { a«?→»: 1 };',
  'a function starts to give a result': 'export declare function f(): Promise<«void→number»>;',
  'a callback is given more': 'export function f(on: (e: { a: 1; «→b: 1» }«→, more: 1») => void) {}',
  'an error code comes': "export declare class E extends Error { code: 'A'«→ | 'B'» }",
  'an event comes':
    "import { Emitter } from 'emitter'; export type Events<T = 1> = { a: [T]; «→b: []» }; export class A extends Emitter<Events> {}",
};

/** A package with an import path for each source, as released (`$1`) or as it is today (`$2`). */
function sample(sources, side, more = {}) {
  const files = Object.entries({
    ...more,
    ...Object.fromEntries(sources.map((text, row) => [`src/entry/${row}.ts`, text])),
  });
  const exports = sources.map((_, row) => [`./${row}`, { import: { types: `./dist/${row}.d.ts` } }]);
  return sourceTree({
    'package.json': JSON.stringify({ name: 'sample', type: 'module', exports: Object.fromEntries(exports) }),
    'tsconfig.json': JSON.stringify({
      compilerOptions: { strict: true, module: 'nodenext', lib: ['es2022'], types: [] },
    }),
    ...Object.fromEntries(files.map(([path, text]) => [path, text.replace(/«(.*?)→(.*?)»/g, side)])),
  });
}

describe('a change since a release', () => {
  const sources = [...Object.values(BREAKS).map(([source]) => source), ...Object.values(ALLOWED)];
  let found: string[];
  const breaksOf = (source) => {
    const prefix = `sample/${sources.indexOf(source)}: `;
    return found.filter((line) => line.startsWith(prefix)).map((line) => line.slice(prefix.length));
  };

  beforeAll(() => {
    const emitter =
      'export declare class Emitter<T> { on<K extends keyof T>(name: K, listener: (event: T[K]) => void): this }';
    const root = sample(sources, '$2', {
      'node_modules/emitter/index.d.ts': emitter,
      'node_modules/emitter/package.json': '{}',
    });
    const released = sample([...sources, 'export const a = 1;'], '$1');
    symlinkSync(join(root, 'node_modules'), join(released, 'node_modules'));
    found = withChecker([root, released], (checker) => exportBreaks(checker, released, root));
  });

  test('is a break when an import path goes', () => {
    expect(found).toContain(`sample/${sources.length} is gone`);
  });

  test.each(Object.entries(BREAKS))('is a break when %s', (_name, [source, line]) => {
    expect(breaksOf(source)).toContain(line);
  });

  test.each(Object.entries(ALLOWED))('is allowed when %s', (_name, source) => {
    expect(breaksOf(source)).toEqual([]);
  });
});

test('an exception covers only its own breaks, and must cover one', () => {
  const exceptions = [{ breaks: /^a is/ }, { breaks: /^c is/ }];
  expect(unexcused(['a is gone', 'b is gone'], exceptions)).toEqual([
    'b is gone',
    'the exception /^c is/ matches nothing',
  ]);
});

describe('the command', () => {
  const sources = ['export const a = 1«, b = 2→»;'];
  const program = {
    'src/cli/program.ts': `import { Command } from 'commander';
      export function createProgram() {
        const program = new Command('sample');
        program.command('peek').option('--«old→new»').option('--kept');
        program.command('«send→post»');
        return program;
      }`,
  };
  let root: string;
  const write = (release) =>
    runScript('scripts/check-api.ts', [
      '--write',
      `--root=${root}`,
      `--report=${root}/report.md`,
      `--releases=${release}`,
    ]);

  beforeAll(() => {
    root = sample(sources, '$1', program);
    const git = (...args) =>
      execFileSync('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], {
        cwd: root,
        stdio: 'pipe',
      });
    git('init');
    git('add', '.');
    git('commit', '--no-gpg-sign', '--message=Release');
    cpSync(sample(sources, '$2', program), root, { recursive: true });
    symlinkSync(resolve('node_modules'), join(root, 'node_modules'));
  });

  test('names lost exports, commands and flags from git history, and --write does not excuse them', async () => {
    const { code, output } = await write('HEAD');
    expect({
      code,
      lines: output.trim().split('\n').slice(1),
      written: existsSync(join(root, 'report.md')),
    }).toEqual({
      code: 1,
      lines: [
        'Since HEAD, sample/0: b is gone',
        'Since HEAD, npx sample peek --old is gone',
        'Since HEAD, npx sample send is gone',
      ],
      written: false,
    });
  });

  test('says what to do when the history lacks a release', async () => {
    expect(await write('0123abc')).toMatchObject({
      code: 2,
      output: expect.stringContaining('git fetch --unshallow'),
    });
  });
});
