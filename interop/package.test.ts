// The package as its users get it, in projects outside the checkout.
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { serveIdempotencyTable } from '../scripts/idempotency-table.js';
import { run } from '../scripts/run.js';
import { serveSamples } from '../scripts/samples.js';
import { nodeRelease } from './install.js';

jest.setTimeout(900_000);

const { peerDependencies, peerDependenciesMeta } = JSON.parse(readFileSync('package.json', 'utf8'));
const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
const locked = (...names) =>
  Object.fromEntries(names.map((name) => [name, packages[`node_modules/${name}`].version]));
const lowest = (name) => [name, /[\d.]+/.exec(peerDependencies[name])[0]];
const FOR_SMOKE = locked('@aws-sdk/client-dynamodb', '@aws-sdk/lib-dynamodb', 'zod');

const root = mkdtempSync(join(tmpdir(), 'users-'));
let [samples, table, tarball] = [];

beforeAll(async () => {
  samples = await serveSamples();
  table = await serveIdempotencyTable('seen');
  Object.assign(process.env, samples.variables(), { AWS_ENDPOINT_URL_DYNAMODB: table.endpoint });
  tarball = join(
    root,
    (await run('npm', ['pack', '--silent', '--pack-destination', root])).trim().split('\n').at(-1),
  );
});
afterAll(async () => {
  rmSync(root, { recursive: true });
  await table.stop();
  await samples.stop();
});

/** Returns a function that runs Node in a new project, with the installed package and the files of package/. */
async function project(name, dependencies, source = `file:${tarball}`) {
  const cwd = join(root, name);
  mkdirSync(cwd);
  cpSync('interop/package', cwd, { recursive: true });
  writeFileSync(
    join(cwd, 'package.json'),
    JSON.stringify({ dependencies: { 'sqs-large-message': source, ...dependencies } }),
  );
  await run('npm', ['install', '--no-audit', '--no-fund'], { cwd });
  const node = (args, executable = process.execPath) => run(executable, args, { cwd, timeoutMs: 120_000 });
  return Object.assign(node, { cwd });
}

test('publint and attw find nothing', async () => {
  expect(await run('publint', ['run', tarball, '--strict'])).toContain('All good');
  expect(await run('attw', [tarball, '--no-definitely-typed'])).toContain('No problems found');
});

describe('with the newest peers', () => {
  let node: unknown;
  beforeAll(async () => {
    node = await project('newest', {
      ...locked(...Object.keys(peerDependencies), '@aws-lambda-powertools/parser'),
      ...FOR_SMOKE,
      middy6: 'npm:@middy/core@6.4.5',
      middy7: `npm:@middy/core@${locked('@middy/core')['@middy/core']}`,
    });
  });

  // Middy 7 needs Node 22.
  describe.each([
    ['20.20.2', 'middy6'],
    ['22.23.3', 'middy7'],
    ['24.21.0', 'middy7'],
    ['26.10.0', 'middy7'],
  ])('on Node %s with %s', (version, middy) => {
    test.each(['import', 'require'])('every entry point works through %s', async (how) => {
      const executable = await nodeRelease(version);
      expect(await node(['--version'], executable)).toBe(`v${version}\n`);
      expect(await node(['smoke.mjs', how, middy], executable)).toContain('smoke test passed');
    });
  });

  test('every entry point works with undici 8', async () => {
    await run('npm', ['install', '--no-audit', '--no-fund', 'undici@8'], { cwd: node.cwd });
    expect(await node(['smoke.mjs', 'import', 'middy7'])).toContain('smoke test passed');
  });
});

test('every entry point works with the oldest peers, on Node 20', async () => {
  const node = await project('oldest', {
    ...Object.fromEntries(Object.keys(peerDependencies).map(lowest)),
    ...FOR_SMOKE,
    '@aws-lambda-powertools/parser': lowest('@aws-lambda-powertools/batch')[1],
    '@middy/core': '5.0.2',
  });
  for (const how of ['import', 'require']) {
    expect(await node(['smoke.mjs', how, '@middy/core'], await nodeRelease('20.20.2'))).toContain(
      'smoke test passed',
    );
  }
});

describe('with only the peers that npm installs', () => {
  let node: unknown;
  beforeAll(async () => {
    node = await project('bare', { ...locked('jest', '@types/node'), 'aws-sdk-client-mock': '4.1.0' });
    expect(
      Object.keys(peerDependenciesMeta).filter((name) => existsSync(join(node.cwd, 'node_modules', name))),
    ).toEqual([]);
  });

  test.each([
    ['cjs', []],
    [
      'mjs',
      [
        '--format=esm',
        '--main-fields=module,main',
        "--banner:js=import { createRequire as r } from 'node:module'; const require = r(import.meta.url);",
      ],
    ],
  ])('esbuild makes a .%s bundle that runs with no node_modules', async (extension, flags) => {
    const outfile = join(root, `bundle.${extension}`);
    await run(
      'esbuild',
      ['bundled.mjs', '--bundle', '--minify', '--platform=node', `--outfile=${outfile}`, ...flags],
      { cwd: node.cwd },
    );
    expect(await node([outfile])).toBe('function,function,function\n1000000\n');
  });

  test('CommonJS Jest runs a handler on aws-sdk-client-mock', async () => {
    const report = await node([
      'node_modules/jest/bin/jest.js',
      '--json',
      '--silent',
      '--testRegex',
      'mocked.spec',
    ]);
    expect(JSON.parse(report.slice(report.indexOf('{"num')))).toMatchObject({
      numPassedTests: 1,
      success: true,
    });
  });

  test.each([
    ['legacy', 'cts', 'cjs'],
    ['standard', 'mts', 'mjs'],
  ])('tsc compiles a %s decorator in a .%s file, and it runs', async (kind, from, to) => {
    cpSync('interop/package/typed.ts', join(node.cwd, `typed.${from}`));
    const flags = `--strict --module nodenext --target es2022 --types node --experimentalDecorators ${kind === 'legacy'}`;
    await node([resolve('node_modules/typescript/bin/tsc'), `typed.${from}`, ...flags.split(' ')]);
    await samples.restore();
    expect(await node([`typed.${to}`, readFileSync('events/sqs-aws.json', 'utf8')])).toContain(
      '"id":"order-aws"',
    );
    expect(await samples.keys()).toContain('order-aws');
  });

  test.each([
    ['module', "await import('sqs-large-message')"],
    ['commonjs', "require('sqs-large-message')"],
  ])('a batch without pointers loads no other package (%s)', async (type, load) => {
    const script = `(async () => {
      const loaded = [];
      process.getBuiltinModule('node:module').registerHooks({ load: (url, context, next) => (loaded.push(url), next(url, context)) });
      await (${load}).withSqsLargeMessage(async () => {})(JSON.parse(process.argv[1]));
      console.log([...new Set(loaded.flatMap((url) => /node_modules\\/([^/]+)/.exec(url)?.[1] ?? []))].join());
    })()`;
    const event = readFileSync('events/sqs-small.json', 'utf8');
    expect(await node([`--input-type=${type}`, '-e', script, event])).toBe('sqs-large-message\n');
  });
});

test('the last commit installs from a git URL, and runs', async () => {
  const node = await project('from-git', {}, `git+${pathToFileURL('.')}`);
  expect(await node(['bundled.mjs'])).toBe('function,function,function\n1000000\n');
});
