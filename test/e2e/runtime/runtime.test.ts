import { cpSync, globSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import { build } from 'esbuild';
import { parse } from 'yaml';
import { run } from '../../../scripts/run.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults, startFaultProxy } from '../../support/fault-proxy.js';
import { nodeRelease, npmProject } from '../../support/install.js';
import { awsPointer, failures, MIB, sqsRecord, until } from '../../support/records.js';
import { samVariables } from '../../support/sam.js';
import { serveSamples } from '../../support/samples.js';
import { startOnManagedInstance } from './runtime-api.js';
import { startOnEmulator } from './runtime-emulator.js';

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

  samSettings = { env: { ...(await samVariables(deployed)), AWS_ENDPOINT_URL: proxy.endpoint } };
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
async function start(name, timeoutSeconds) {
  const { Handler, CodeUri, Environment } = template.Resources[name].Properties;
  const declared = { ...template.Globals.Function.Environment.Variables, ...Environment?.Variables };
  const given = Object.entries({ ...samples.variables(), AWS_ENDPOINT_URL: proxy.endpoint });
  const variables = Object.fromEntries(given.filter(([variable]) => variable in declared));
  expect(variables.AWS_ENDPOINT_URL).toBe(proxy.endpoint);
  running = await startOnEmulator(
    { client, folder: join(deployed, CodeUri), handler: Handler, variables },
    timeoutSeconds,
  );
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
    const [, name, path] = /sam local invoke (\w+) -t (\S+)/.exec(readFileSync('docs/developing.md', 'utf8'));
    expect([template.Resources[name].Type, path]).toEqual(['AWS::Serverless::Function', BUILT]);
  });
});

describe.each(['DecoratorFunction', 'MiddyFunction'])('%s on the Runtime Interface Emulator', (name) => {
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

  test('answers before the timeout when a download hangs, at the cost of that record', async () => {
    const { invoke } = await start(name, 10);
    await invoke(sample('sqs-dvla'));
    proxy.on('GetObject', faults.hang, { when: ({ path }) => path.endsWith('order-pascal') });
    expect(await invoke(sample('sqs-bare-object'))).toEqual({
      kind: 'response',
      body: failures('pascal-case'),
    });
    expect((await samples.keys()).filter((key) => /pascal|camel/.test(key))).toEqual(['order-pascal']);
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
])('%s runs on the Runtime Interface Emulator on %s', async (name, event, body) => {
  const { invoke } = await start(name);
  expect(await invoke(sample(event))).toMatchObject({ kind: 'response', body });
});

describe("at Lambda's limits", () => {
  const folder = join(deployed, 'limits');
  const built = (name, variables) => ({
    client,
    folder,
    handler: `index.${name}`,
    variables: { AWS_ENDPOINT_URL: proxy.endpoint, ...variables },
  });
  /** A record whose payload is stored under its id. */
  const stored = async (id, Body) => {
    const Bucket = samples.variables().PAYLOAD_BUCKET;
    const s3 = new S3Client({ ...clientConfig(samples.endpoint), forcePathStyle: true });
    await s3.send(new PutObjectCommand({ Bucket, Key: id, Body }));
    s3.destroy();
    return sqsRecord(awsPointer(Bucket, id), { id });
  };
  const kept = async ({ Records }) => {
    const keys = await samples.keys();
    return Records.map(({ messageId }) => messageId).filter((id) => keys.includes(id));
  };

  beforeAll(() =>
    build({
      entryPoints: ['test/e2e/runtime/runtime-functions.ts'],
      outfile: join(folder, 'index.js'),
      bundle: true,
      platform: 'node',
      logLevel: 'error',
    }),
  );

  test('a response that is too large fails the invocation, and its payloads stay', async () => {
    running = await startOnEmulator(built('echo'));
    const Records = [await stored('big-1', 'x'.repeat(4 * MIB)), await stored('big-2', 'x'.repeat(4 * MIB))];
    expect((await running.invoke({ Records })).body.errorType).toBe('Function.ResponseSizeTooLarge');
    expect(await kept({ Records })).toEqual(['big-1', 'big-2']);
    await until(() => running.log().includes("over Lambda's limit"));
  });

  test('a payload goes at the last size of response that is accepted, and stays at the next', async () => {
    running = await startOnEmulator(built('echo'));
    const around = JSON.stringify([sqsRecord('', { id: 'edge' })]).length;
    const outcomes = [];
    for (const bytes of [6_291_556, 6_291_557]) {
      const event = { Records: [await stored('edge', 'x'.repeat(bytes - around))] };
      outcomes.push([(await running.invoke(event)).kind, await kept(event)]);
    }
    expect(outcomes).toEqual([
      ['response', []],
      ['error', ['edge']],
    ]);
  });

  test('an invocation that times out keeps its payload for the next', async () => {
    running = await startOnEmulator(built('slow'), 8);
    const event = { Records: [await stored('timed-out', 'text')] };
    expect((await running.invoke({ ...event, leaveMs: -5000 })).kind).toBe('timeout');
    expect([proxy.calls('GetObject').length > 0, await kept(event)]).toEqual([true, ['timed-out']]);
    expect((await running.invoke(event)).kind).toBe('response');
    expect(await kept(event)).toEqual([]);
  });

  test('nothing is deleted with under half a second left', async () => {
    running = await startOnEmulator(built('slow'), 6);
    const event = { Records: [await stored('late', 'text')], leaveMs: 450 };
    // On a busy machine an invocation may time out instead.
    await until(async () => (await running.invoke(event)).kind === 'response');
    expect(await kept(event)).toEqual(['late']);
    await until(() => running.log().includes('nearly out of time'));
  });

  test('the processor answers before the timeout when a record handler hangs', async () => {
    running = await startOnEmulator(built('slowRecord'), 8);
    const event = { Records: [await stored('hangs', 'hang'), await stored('ends', 'text')] };
    expect(await running.invoke(event)).toEqual({ kind: 'response', body: failures('hangs') });
    expect(await kept(event)).toEqual(['hangs']);
  });

  test('a callback handler is refused, and its payload stays', async () => {
    running = await startOnEmulator(built('withCallback'));
    const event = { Records: [await stored('callback', 'text')] };
    expect((await running.invoke(event)).body.errorType).toBe('ConfigurationError');
    expect(await kept(event)).toEqual(['callback']);
  });

  describe('on a Managed Instance', () => {
    // Two threads get a budget of 1 MiB each.
    const AWS_LAMBDA_FUNCTION_MEMORY_SIZE = '70';

    test("twelve invocations take turns within their threads' budgets, and all succeed", async () => {
      const variables = { AWS_LAMBDA_FUNCTION_MEMORY_SIZE, AWS_LAMBDA_NODEJS_WORKER_COUNT: '2' };
      running = await startOnManagedInstance(built('concurrent', variables), 64);
      const Records = await Promise.all(
        Array.from({ length: 12 }, (_, index) => stored(`turn-${index}`, 'x'.repeat(0.6 * MIB))),
      );
      const results = await Promise.all(Records.map((record) => running.invoke({ Records: [record] })));
      expect(results).toMatchObject(Array(12).fill({ kind: 'response', body: { together: 1 } }));
      expect(results.map(({ body }) => body.threadId)).not.toContain(0);
      expect(await kept({ Records })).toEqual([]);
    });

    test("the memory is divided among the runtime's own number of threads, up to the concurrency", async () => {
      running = await startOnManagedInstance(built('concurrent', { AWS_LAMBDA_FUNCTION_MEMORY_SIZE }), 2);
      const { body } = await running.invoke({ Records: [await stored('too-large', 'x'.repeat(MIB))] });
      expect(body.errorMessage).toContain('over the limit of 786432 bytes');
    });

    test('a processor that was made at start-up serves concurrent invocations', async () => {
      running = await startOnManagedInstance(
        built('slowRecord', { AWS_LAMBDA_NODEJS_WORKER_COUNT: '1' }),
        64,
      );
      const invoke = async (id) => {
        const missing = sqsRecord(awsPointer(samples.variables().PAYLOAD_BUCKET, 'none'), {
          id: `${id}-missing`,
        });
        return (await running.invoke({ Records: [await stored(id, 'text'), missing] })).body;
      };
      expect(await Promise.all(['a', 'b', 'c'].map(invoke))).toEqual(
        ['a', 'b', 'c'].map((id) => failures(`${id}-missing`)),
      );
      await until(() => running.log().includes('"service":"sqs-large-message"'));
    });
  });
});
