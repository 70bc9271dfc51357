// The package as its users get it, in projects outside the checkout.
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, beforeEach, describe, expect, jest, test } from '@jest/globals';
import { run } from '../../../scripts/run.js';
import { serveIdempotencyTable } from '../../support/emulators/idempotency-table.js';
import { nodeRelease } from '../../support/install.js';
import { packedPackage } from '../../support/packed-package.js';
import { serveSamples } from '../../support/samples.js';

jest.setTimeout(900_000);

const { peerDependencies, peerDependenciesMeta } = JSON.parse(readFileSync('package.json', 'utf8'));
const CDK_PEERS = ['aws-cdk-lib', 'constructs'];
const RUNTIME_PEERS = Object.keys(peerDependencies).filter(
  (name) => ![...CDK_PEERS, 'fauxqs', 'tsx'].includes(name),
);
const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
const locked = (...names) =>
  Object.fromEntries(names.map((name) => [name, packages[`node_modules/${name}`].version]));
/** The ranges of these are wider than what works, so that a project with an older one can install the package. */
const OLDEST_WORKING = {
  '@aws-sdk/client-iam': '3.709.0',
  '@aws-sdk/client-lambda': '3.709.0',
  '@opentelemetry/api': '1.8.0',
};
const lowest = (name) => [name, OLDEST_WORKING[name] ?? /[\d.]+/.exec(peerDependencies[name])[0]];
const FOR_SMOKE = locked('@aws-sdk/client-dynamodb', '@aws-sdk/lib-dynamodb', 'zod');
const TSC = resolve('node_modules/typescript/bin/tsc');
const STRICT = '--strict --module nodenext --target es2022 --types node'.split(' ');

const root = mkdtempSync(join(tmpdir(), 'users-'));
const tarball = packedPackage();
let [samples, table] = [];

beforeAll(async () => {
  samples = await serveSamples();
  table = await serveIdempotencyTable('seen');
  Object.assign(process.env, samples.variables(), { AWS_ENDPOINT_URL_DYNAMODB: table.endpoint });
});
// A message that one test leaves unacknowledged would come back in another.
beforeEach(async () => {
  process.env.QUEUE_URL = await samples.newQueue();
});
afterAll(async () => {
  rmSync(root, { recursive: true });
  await table.stop();
  await samples.stop();
});

/** Returns a function that runs Node in a new project, with the installed package and the files of project/. */
async function project(name, dependencies, source = `file:${tarball}`) {
  const cwd = join(root, name);
  mkdirSync(cwd);
  cpSync('test/e2e/package/project', cwd, { recursive: true });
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
      ...locked(...RUNTIME_PEERS, '@aws-lambda-powertools/parser'),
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
});

test('every entry point works with the oldest peers, on Node 20', async () => {
  const node = await project('oldest', {
    ...Object.fromEntries(RUNTIME_PEERS.map(lowest)),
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

test('the package installs beside old optional peers, and doctor says which one it cannot use', async () => {
  const node = await project('old-optional', {
    '@aws-sdk/client-iam': '3.600.0',
    '@aws-sdk/client-lambda': '3.600.0',
    '@opentelemetry/api': '1.8.0',
    constructs: '3.4.344',
  });
  const doctor = ['node_modules/.bin/sqs-large-message', 'doctor', process.env.QUEUE_URL, '--json'];
  expect(JSON.parse(await node(doctor)).checks).toContainEqual(
    expect.objectContaining({
      id: 'partial-failures',
      status: 'skipped',
      detail: expect.stringContaining('@aws-sdk/client-lambda 3.600.0 is too old'),
    }),
  );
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

  test('the bundling recipe makes the README’s first example run, also on the fake store', async () => {
    const [example] = /(?<=^```ts\n).*?(?=^```)/ms.exec(readFileSync('README.md', 'utf8'));
    const [command] = /(?<=^```sh\nnpx ).*?(?=^```)/ms.exec(readFileSync('docs/recipes.md', 'utf8'));
    writeFileSync(join(node.cwd, 'handler.ts'), example);
    await run('sh', ['-ec', command], { cwd: node.cwd });
    const script = `
      import { fakePayloadStore, lambdaContext } from 'sqs-large-message/testing';
      import { handler } from './dist/handler.mjs';
      const store = fakePayloadStore();
      await handler(store.sqsEvent([{ body: 'hello' }]), lambdaContext());
      console.log(store.deleted.length);`;
    expect(await node(['--input-type=module', '-e', script])).toBe('5\n1\n');
  });

  test("the CommonJS build sends and consumes under node:test's mocked timers", async () => {
    const script = `
      const { SqsProducer } = require('sqs-large-message/sqs');
      const { SqsConsumer } = require('sqs-large-message/consumer');
      const { LargeMessageProcessor } = require('sqs-large-message/batch');
      require('node:test').mock.timers.enable();
      const queueUrl = process.env.QUEUE_URL;
      const handle = new LargeMessageProcessor().createHandler(({ body }) => body === 'mocked' && console.log(body));
      const eventHandler = (event) => handle(event).then(() => process.exit());
      new SqsProducer({ queueUrl }).sendBatch([{ body: 'mocked' }]).then(() => new SqsConsumer({ queueUrl, eventHandler }).start());`;
    expect(await node(['--no-warnings', '--input-type=commonjs', '-e', script])).toBe('mocked\n');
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
    cpSync('test/e2e/package/project/typed.ts', join(node.cwd, `typed.${from}`));
    await node([TSC, `typed.${from}`, ...STRICT, '--experimentalDecorators', String(kind === 'legacy')]);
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

test.each([
  [
    'CommonJS Jest',
    locked('jest'),
    ['node_modules/jest/bin/jest.js', '--json', '--testRegex', 'fake-store.spec.cjs'],
  ],
  [
    'Vitest',
    { vitest: '5.1.2' },
    ['node_modules/vitest/vitest.mjs', 'run', '--reporter=json', 'fake-store.spec.mjs'],
  ],
])(
  '%s runs handlers and a producer on the fake store, with no region or credentials',
  async (name, framework, args) => {
    const { cwd } = await project(name.replace(' ', '-'), framework);
    const unset = Object.keys(process.env).filter((variable) =>
      /^AWS_(?!EC2_METADATA_DISABLED|ENDPOINT_URL)/.test(variable),
    );
    const flags = ['--silent=true', '--testTimeout=60000', '--outputFile=report.json'];
    await run(
      'env',
      [...unset.flatMap((variable) => ['-u', variable]), process.execPath, ...args, ...flags],
      {
        cwd,
      },
    );
    expect(JSON.parse(readFileSync(join(cwd, 'report.json'), 'utf8'))).toMatchObject({
      numPassedTests: 8,
      success: true,
    });
  },
);

test('the NestJS recipe compiles, and its handler reads and deletes a payload', async () => {
  const node = await project('nest', {
    '@nestjs/common': '12.7.2',
    '@nestjs/core': '12.7.0',
    ...locked('reflect-metadata', '@types/node'),
  });
  const [recipe] = /(?<=^```typescript\n).*?(?=^```)/ms.exec(readFileSync('docs/recipes.md', 'utf8'));
  writeFileSync(join(node.cwd, 'nest.mts'), recipe);
  await node([TSC, 'nest.mts', ...STRICT, '--experimentalDecorators', '--emitDecoratorMetadata']);
  const script = `
    import { fakePayloadStore, lambdaContext } from 'sqs-large-message/testing';
    import { handler } from './nest.mjs';
    const store = fakePayloadStore();
    await handler(store.sqsEvent([{ body: 'hello' }]), lambdaContext());
    console.log(store.deleted.length);`;
  expect(await node(['--input-type=module', '-e', script])).toMatch(/5\n1\n$/);
});

describe('with the CDK', () => {
  test('the example app compiles and synthesizes, and its bundled reader runs', async () => {
    const { dependencies } = JSON.parse(readFileSync('test/e2e/cdk/package.json', 'utf8'));
    const node = await project('cdk-newest', {
      ...Object.fromEntries(CDK_PEERS.map((name) => [name, dependencies[name]])),
      ...locked('esbuild', 'tsx', 'zod', '@types/node'),
    });
    const cwd = join(node.cwd, 'examples/cdk');
    cpSync(join(node.cwd, 'node_modules/sqs-large-message/examples'), dirname(cwd), { recursive: true });
    await run('npm', ['pkg', 'set', 'type=module'], { cwd: node.cwd });
    await node([TSC, 'examples/cdk/app.ts', ...STRICT, '--noEmit', '--skipLibCheck']);

    const { app } = JSON.parse(readFileSync(join(cwd, 'cdk.json'), 'utf8'));
    const CDK_OUTDIR = join(root, 'cdk.out');
    await run('sh', ['-c', app], { cwd, env: { CDK_OUTDIR } });
    const { Resources } = JSON.parse(readFileSync(join(CDK_OUTDIR, 'LargeOrders.template.json'), 'utf8'));
    const [, { Properties }] = Object.entries(Resources).find(([id]) => /^Reader[\dA-F]{8}$/.test(id));

    await samples.restore();
    const bundle = join(CDK_OUTDIR, `asset.${basename(Properties.Code.S3Key, '.zip')}`, 'index.js');
    const onlyDeclared = Object.keys(samples.variables())
      .filter((name) => !name.startsWith('AWS_') && !(name in Properties.Environment.Variables))
      .map((name) => `delete process.env.${name};`);
    const invoke = 'require(process.argv[1]).handler(JSON.parse(process.argv[2])).then(console.log)';
    const event = samples.readdress(readFileSync('events/sqs-aws.json', 'utf8'));
    const output = await node(['--input-type=commonjs', '-e', onlyDeclared.join('') + invoke, bundle, event]);
    expect(output).toContain('{ batchItemFailures: [] }');
    expect(await samples.keys()).not.toContain('order-aws');
  });

  test('the oldest CDK synthesizes through require, on Node 20', async () => {
    const node = await project('cdk-oldest', { 'aws-cdk-lib': '2.100.0', constructs: '10.0.0' });
    expect(JSON.parse(await node(['cdk-app.cjs'], await nodeRelease('20.20.2')))).toEqual({
      responseTypes: ['ReportBatchItemFailures'],
      expirationDays: 37,
      refusal: expect.stringContaining('expires payloads after 2 days'),
    });
  });

  test('the package installs beside a still older CDK, and the construct says what it needs', async () => {
    const node = await project('cdk-too-old', { 'aws-cdk-lib': '2.60.0', constructs: '10.0.0' });
    await expect(node(['cdk-app.cjs'])).rejects.toThrow('It needs aws-cdk-lib 2.100 or later.');
  });
});

test('the links of the installed README and manual lead to installed files', async () => {
  await run('tar', ['-xzf', tarball, '-C', root]);
  const pages = [
    'README.md',
    ...readdirSync('docs')
      .filter((name) => name.endsWith('.md'))
      .map((name) => `docs/${name}`),
  ];
  const targets = pages.flatMap((page) => {
    const prose = readFileSync(join(root, 'package', page), 'utf8').replace(/^```.*?^```/gms, '');
    return (prose.match(/(?<=\]\()(?!https?:)[^)#]+/g) ?? []).map((link) => join(dirname(page), link));
  });
  expect(targets).toContain('docs/reading.md');
  // A failure here calls for an entry under "files" in package.json, or for a path that is no link.
  expect(targets.filter((target) => !existsSync(join(root, 'package', target)))).toEqual([]);
});

describe('a new project', () => {
  const TYPES = '-D @types/aws-lambda @types/node';
  const pnpm = join(root, 'pnpm/node_modules/.bin/pnpm');
  beforeAll(() => run('npm', ['install', '--prefix', join(root, 'pnpm'), 'pnpm@12.30.1']));

  function emptyProject(name) {
    const cwd = join(root, name);
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
    return cwd;
  }

  test.each([
    ['npm', 'npm', 'install'],
    ['pnpm', pnpm, 'add'],
  ])('compiles and loads the README’s first example under %s', async (name, program, verb) => {
    const cwd = emptyProject(`readme-${name}`);
    await run(program, [verb, tarball], { cwd });
    await run(program, [verb, ...TYPES.split(' ')], { cwd });
    const readme = readFileSync(join(cwd, 'node_modules/sqs-large-message/README.md'), 'utf8');
    const [example] = /(?<=^```ts\n).*?(?=^```)/ms.exec(readme);
    writeFileSync(join(cwd, 'handler.ts'), example);
    expect(readme).toContain(`npm install ${TYPES}`);
    await run(process.execPath, [TSC, 'handler.ts', ...STRICT], { cwd });
    const load = "console.log(typeof (await import('./handler.js')).handler)";
    expect(await run(process.execPath, ['--input-type=module', '-e', load], { cwd })).toBe('function\n');
  });

  test('installs from a git URL under pnpm, once its build is allowed', async () => {
    const [cwd, url] = [emptyProject('pnpm-from-git'), `git+${pathToFileURL('.')}`.replace(/\/$/, '')];
    await expect(run(pnpm, ['add', url], { cwd })).rejects.toThrow('allowBuilds');
    writeFileSync(join(cwd, 'pnpm-workspace.yaml'), `allowBuilds:\n  "sqs-large-message@${url}": true\n`);
    await run(pnpm, ['add', url], { cwd });
    const load = "typeof require('sqs-large-message/sqs').SqsProducer";
    expect(await run(process.execPath, ['-p', load], { cwd })).toBe('function\n');
  });
});

test('the last commit installs from a git URL, and runs', async () => {
  const node = await project('from-git', {}, `git+${pathToFileURL('.')}`);
  expect(await node(['bundled.mjs'])).toBe('function,function,function\n1000000\n');
});
