import {
  cpSync,
  globSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import { parse } from 'yaml';
import { run } from '../scripts/run.js';
import { serveSamples } from '../scripts/samples.js';
import { faults, startFaultProxy } from '../test/support/fault-proxy.js';
import { failures, until } from '../test/support/records.js';
import { nodeRelease, npmProject, pythonTools } from './install.js';
import { startFunction } from './runtime-api.js';

const BUILT = '.aws-sam/build/template.yaml';
const sample = (name) => JSON.parse(samples.readdress(readFileSync(`events/${name}.json`, 'utf8')));
const functions = () => Object.values(template.Resources).filter(({ Type }) => Type.endsWith('::Function'));

// Outside the checkout, so that a function finds no node_modules or package.json above it.
const deployed = mkdtempSync(join(tmpdir(), 'functions-'));
let [samples, proxy, client, samSettings, template, running] = [];

beforeAll(async () => {
  samples = await serveSamples();
  proxy = await startFaultProxy(new URL(samples.endpoint).port);

  // The npm package "node" has the headers, which node-gyp would otherwise download.
  const [headers] = globSync(join(await nodeRelease(process.versions.node), '../../node_modules/*/include'));
  const project = await npmProject('runtime', { npm_config_nodedir: dirname(headers) });
  client = join(project, 'node_modules/aws-lambda-ric/index.mjs');

  // A recent check on record keeps SAM from asking the internet for a newer release.
  const settings = resolve('.cache/interop/sam-settings');
  mkdirSync(settings, { recursive: true });
  writeFileSync(join(settings, 'metadata.json'), JSON.stringify({ lastVersionCheck: Date.now() / 1000 }));
  const PATH = (await pythonTools('sam')) + delimiter + process.env.PATH;
  samSettings = {
    env: { PATH, __SAM_CLI_APP_DIR: settings, SAM_CLI_TELEMETRY: '0', AWS_ENDPOINT_URL: proxy.endpoint },
  };
  await run('npm', ['run', 'sam:build'], samSettings);
  cpSync(dirname(BUILT), deployed, { recursive: true });
  template = parse(readFileSync(BUILT, 'utf8'));
}, 1_800_000);
beforeEach(async () => {
  proxy.reset();
  await samples.restore();
});
afterEach(() => running?.stop());
afterAll(async () => {
  rmSync(deployed, { recursive: true });
  await proxy?.stop();
  await samples?.stop();
});

/** As `sam local` does, it passes on only the variables that the template declares for the function. */
async function start(name) {
  const { Handler, CodeUri, Environment } = template.Resources[name].Properties;
  const declared = { ...template.Globals.Function.Environment.Variables, ...Environment?.Variables };
  const given = Object.entries({ ...samples.variables(), AWS_ENDPOINT_URL: proxy.endpoint });
  const variables = Object.fromEntries(given.filter(([variable]) => variable in declared));
  expect(variables.AWS_ENDPOINT_URL).toBe(proxy.endpoint);
  running = await startFunction(client, join(deployed, CodeUri), Handler, variables);
  return running;
}

describe('the template', () => {
  test('passes sam validate --lint', async () => {
    expect(await run('sam', ['validate', '--lint', '-t', 'sam-template.yaml'], samSettings)).toContain(
      'is a valid SAM Template',
    );
  });

  test('declares each variable that the env file overrides', () => {
    const declared = [template.Globals.Function, ...functions().map(({ Properties }) => Properties)].flatMap(
      ({ Environment }) => Object.keys(Environment?.Variables ?? {}),
    );
    expect(declared.sort()).toEqual(Object.keys(samples.variables()).sort());
  });

  test('turns on ReportBatchItemFailures for every queue', () => {
    const events = functions().flatMap(({ Properties }) => Object.values(Properties.Events ?? {}));
    expect(events.map(({ Properties }) => Properties.FunctionResponseTypes)).toEqual(
      Array(4).fill(['ReportBatchItemFailures']),
    );
  });

  test('keeps payloads for longer than a queue and its dead-letter queue keep messages', () => {
    const retentions = Object.values(template.Resources).flatMap(
      ({ Properties }) => Properties.MessageRetentionPeriod ?? [],
    );
    const [rule] = template.Resources.PayloadBucket.Properties.LifecycleConfiguration.Rules;
    expect(rule.ExpirationInDays * 86_400).toBeGreaterThan(Math.min(...retentions) + Math.max(...retentions));
  });

  test("gives the webhook queue as many receives as the function's attempts", () => {
    const { WebhookQueue, WebhookFunction } = template.Resources;
    expect([
      WebhookQueue.Properties.RedrivePolicy.maxReceiveCount,
      WebhookFunction.Properties.Environment.Variables.MAX_ATTEMPTS,
    ]).toEqual(Array(2).fill({ Ref: 'WebhookAttempts' }));
  });

  test('is invoked, in the docs, as it was built', () => {
    const [, name, path] = /sam local invoke (\w+) -t (\S+)/.exec(readFileSync('docs/deploying.md', 'utf8'));
    expect([template.Resources[name].Type, path]).toEqual(['AWS::Serverless::Function', BUILT]);
  });
});

describe.each(['DecoratorFunction', 'MiddyFunction'])('%s under aws-lambda-ric', (name) => {
  test('reports a partial failure and deletes only what succeeded, cold and warm', async () => {
    const { invoke, log } = await start(name);
    for (const _start of ['cold', 'warm']) {
      await samples.restore();
      const before = await samples.keys();
      const { kind, body } = await invoke(sample('sqs-mixed'));
      expect([kind, body]).toEqual(['response', failures('payload-missing', 'handler-fails')]);
      const after = await samples.keys();
      expect(before.filter((key) => !after.includes(key))).toEqual(['order-aws', 'order-big-payload']);
    }
    await until(() => log().match(/"customer":"Café 東京"/g)?.length === 8);
  });

  test('handles every sample of orders in SQS', async () => {
    const { invoke } = await start(name);
    const files = readdirSync('events').flatMap(
      (file) => /^(sqs-(?!mixed|eventbridge).*)\.json$/.exec(file)?.[1] ?? [],
    );
    expect(files).toHaveLength(11);
    for (const file of files) {
      await samples.restore();
      const expected = file === 'sqs-fifo' ? failures('a1-missing', 'a2-held-back') : failures();
      expect([file, (await invoke(sample(file))).body]).toEqual([file, expected]);
    }
  });

  test('answers before a near deadline when a download hangs, at the cost of that record', async () => {
    const { invoke } = await start(name);
    await invoke(sample('sqs-dvla'));
    proxy.on('GetObject', faults.hang, { when: ({ path }) => path.endsWith('order-pascal') });
    const { body, leftMs } = await invoke(sample('sqs-bare-object'), 4000);
    expect(body).toEqual(failures('pascal-case'));
    expect(leftMs).toBeGreaterThan(0);
    expect((await samples.keys()).filter((key) => /pascal|camel/.test(key))).toEqual(['order-pascal']);
  });

  test('deletes nothing with under half a second left', async () => {
    const { invoke } = await start(name);
    await invoke(sample('sqs-dvla'));
    // On a busy machine the download may not fit in that time, and the record fails.
    await until(async () => (await invoke(sample('sqs-aws'), 480)).body.batchItemFailures?.length === 0);
    expect(await samples.keys()).toContain('order-aws');
  });

  test('fails the whole batch when nothing can be read, and serves the next', async () => {
    const { invoke } = await start(name);
    proxy.on('GetObject', faults.error(403, 'AccessDenied'), { times: 1 });
    // @middy/sqs-partial-batch-failure turns an error into a list of all records.
    expect(await invoke(sample('sqs-aws'))).toMatchObject(
      name === 'MiddyFunction'
        ? { kind: 'response', body: failures('aws') }
        : { kind: 'error', body: { errorType: 'FailedProcessingLargePayloadError' } },
    );
    expect((await invoke(sample('sqs-aws'))).body).toEqual(failures());
  });
});

test.each([
  ['ProcessorFunction', 'sqs-mixed', failures('payload-missing')],
  ['WebhookFunction', 'webhook', failures()],
  ['ProducerFunction', 'producer', Array(3).fill({ ok: true })],
])('%s runs under aws-lambda-ric on %s', async (name, event, body) => {
  const { invoke } = await start(name);
  expect(await invoke(sample(event))).toMatchObject({ kind: 'response', body });
});
