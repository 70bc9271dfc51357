// The packed package under users' mocks and under webpack, with the recipes as the manual has them.
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { run } from '../../../scripts/run.js';
import { packedPackage } from '../../support/packed-package.js';
import { serveSamples } from '../../support/samples.js';

jest.setTimeout(600_000);

const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
const LOCKED = [
  'jest',
  'aws4',
  ...['s3', 'sqs', 'sns', 'eventbridge'].map((name) => `@aws-sdk/client-${name}`),
];
const root = mkdtempSync(join(tmpdir(), 'tools-'));
const cwd = join(root, 'project');
const node = (args, env) => run(process.execPath, args, { cwd, env, timeoutMs: 300_000 });
let samples: unknown;

beforeAll(async () => {
  samples = await serveSamples();
  Object.assign(process.env, samples.variables());
  cpSync('test/e2e/package/project', cwd, { recursive: true });
  // Each of these recipes names its file in its first line.
  for (const [, code, name] of readFileSync('docs/recipes.md', 'utf8').matchAll(
    /^```js\n(\/\/ (\S+)\n.*?)^```/gms,
  ))
    writeFileSync(join(cwd, name), code);
  const dependencies = {
    ...Object.fromEntries(LOCKED.map((name) => [name, packages[`node_modules/${name}`].version])),
    'aws-sdk-client-mock': '4.1.0',
    'sqs-large-message': `file:${packedPackage()}`,
    vitest: '5.1.2',
    webpack: '5.113.0',
  };
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ dependencies }));
  await run('npm', ['install', '--no-audit', '--no-fund'], { cwd });
});
afterAll(async () => {
  rmSync(root, { recursive: true });
  await samples.stop();
});

describe('mocks', () => {
  const JEST = ['node_modules/jest/bin/jest.js', '--json', '--testRegex'];
  const VITEST = ['node_modules/vitest/vitest.mjs', 'run', '--reporter=json'];

  test.each([
    ['automatic mocks in Jest', [...JEST, 'mocked-modules.spec.cjs'], 26],
    ['the same with resetMocks', [...JEST, 'mocked-modules.spec.cjs', '--resetMocks'], 26],
    ['automatic mocks in Vitest', [...VITEST, 'mocked-modules.spec.mjs'], 26],
    ['a factory in Jest', [...JEST, 'mocked-factory.spec.cjs'], 4],
    ["the plugin's warning", [...JEST, 'mocked-plugin.spec.cjs'], 3],
    ['the recipes, with resetMocks', [...JEST, '\\.test\\.cjs', '--resetMocks'], 3],
  ])('%s', async (_, args, numPassedTests) => {
    await node([...args, '--testTimeout=60000', '--outputFile=report.json']);
    expect(JSON.parse(readFileSync(join(cwd, 'report.json'), 'utf8'))).toMatchObject({
      numPassedTests,
      success: true,
    });
  });
});

describe('webpack', () => {
  const event = readFileSync('events/sqs-aws.json', 'utf8');
  const OUTPUTS = {
    CommonJS: { output: { filename: 'main.cjs' } },
    ESM: { output: { filename: 'main.mjs', module: true }, experiments: { outputModule: true } },
  };

  /** Builds in the project, and gives the folder of the output, which is outside it. */
  async function webpack(config) {
    const path = mkdtempSync(join(root, 'output-'));
    const script = `require('webpack')(JSON.parse(process.argv[1]), (error, stats) => {
      console.log(error ?? stats.toString('errors-warnings'));
    })`;
    const options = { ...config, optimization: { minimize: false }, output: { ...config.output, path } };
    expect((await node(['-e', script, JSON.stringify(options)])).trim()).toBe(
      'webpack compiled successfully',
    );
    await samples.restore();
    return path;
  }

  describe.each(Object.keys(OUTPUTS))('with %s output', (kind) => {
    async function outputOfMainFile(entry) {
      const { filename } = OUTPUTS[kind].output;
      const folder = await webpack({ mode: 'production', target: 'node20', entry, ...OUTPUTS[kind] });
      for (const file of readdirSync(folder)) if (file !== filename) rmSync(join(folder, file));
      // The logger writes errors to standard error.
      return run('sh', ['-c', '"$@" 2>&1', 'sh', process.execPath, join(folder, filename), event]);
    }

    test('the main file alone reads, logs and backs off', async () => {
      const output = await outputOfMainFile('./webpacked.mjs');
      expect(output).toMatch(/"service":"sqs-large-message".*Handled order-aws/);
      expect(output).toContain('Read order-aws');
      expect(output).not.toContain('Cannot find module');
    });

    test('so does that of the light entry', async () => {
      const output = await outputOfMainFile('./webpacked-light.mjs');
      expect(output).toContain('Read order-aws');
      expect(output).toMatch(/"service":"sqs-large-message".*POINTER_INVALID/);
    });
  });

  test('the recipe makes one file, whose handler reads in Lambda', async () => {
    const handler = `import { withSqsLargeMessage } from 'sqs-large-message';
      export const handler = withSqsLargeMessage(async ({ Records }) => JSON.parse(Records[0].body).id);`;
    writeFileSync(join(cwd, 'handler.mjs'), handler);
    const folder = await webpack(
      JSON.parse(await node(['-p', "JSON.stringify(require('./webpack.config.cjs'))"])),
    );
    expect(readdirSync(folder)).toEqual(['handler.cjs']);
    // The project is still there, and the bundle must not load its SDK.
    const invoke = `require(process.argv[1]).handler(JSON.parse(process.argv[2])).then((id) => {
      console.log(id, Object.keys(require.cache).length);
    })`;
    const inLambda = { AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand' };
    expect(await node(['-e', invoke, join(folder, 'handler.cjs'), event], inLambda)).toBe('order-aws 1\n');
  });

  test('an SDK that is neither bundled nor installed gets no advice about banners', async () => {
    const externals = { '@aws-sdk/client-s3': 'commonjs @aws-sdk/client-s3' };
    const config = { mode: 'production', target: 'node20', entry: './webpacked.mjs', externals };
    const folder = await webpack({ ...config, ...OUTPUTS.CommonJS });
    const { message } = await node([join(folder, 'main.cjs'), event]).catch((error) => error);
    expect(message).toMatch(/client-s3 cannot be loaded.*deploy every file.*"Bundling"/s);
    expect(message).not.toContain('banner');
  });
});
