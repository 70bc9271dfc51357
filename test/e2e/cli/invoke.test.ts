import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { brotliCompressSync, gzipSync, zstdCompressSync } from 'node:zlib';
import { DeleteObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, jest, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { messagesOf } from '../../support/messages.js';
import { awsPointer, md5, sqsRecord, until } from '../../support/records.js';
import { NODE_VERSIONS, onNode, useProject } from './project.js';

jest.setTimeout(300_000);

const aws = useAws();
const messages = messagesOf(aws);
const { cli, folder, write } = useProject();

const ORDER = JSON.stringify({ id: 'A1', note: 'é'.repeat(1_000_000) });
const ALLOWED = '{ allowedBuckets: [process.env.PAYLOAD_BUCKET] }';
const wrapped = (handler, options = ALLOWED) => `
  import { getPayloadInfo, openPayload, withSqsLargeMessage } from 'sqs-large-message';
  export const handler = withSqsLargeMessage(${handler}, ${options});`;
/** Logs the MD5 of each payload, which it streams. */
const STREAMING = wrapped(
  `async ({ Records }) => {
    for (const record of Records) {
      const bytes = Buffer.concat(await (await openPayload(record)).toArray());
      console.log('md5', (await import('node:crypto')).createHash('md5').update(bytes).digest('hex'));
    }
  }`,
  '{ lazy: true, allowedBuckets: [process.env.PAYLOAD_BUCKET], payloadStores: { s3: process.env.PAYLOAD_BUCKET } }',
);

/** Gives the first record's content type and attributes. */
const DESCRIBING = wrapped(
  `async ({ Records: [record] }) => {
    await (await openPayload(record)).toArray();
    return { contentType: getPayloadInfo(record).contentType, attributes: record.messageAttributes };
  }`,
  '{ lazy: true }',
);

/** Runs `code` on two bodies, or on what `args` say. */
async function invoke(code, { args, flags = [], files, name = 'handler.mjs', env } = {}) {
  const at = write({ [name]: code, 'a.json': ORDER, 'b.json': '{"id":"B2"}', ...files });
  const source = args?.(at) ?? ['--body', `${at}/a.json`, `${at}/b.json`];
  const run = await cli(['invoke', `${at}/${name}`, ...source, '--json', ...flags], { env });
  const result = run.stdout ? JSON.parse(run.stdout) : undefined;
  const fates = result?.records.map(({ outcome, payload }) => `${outcome} ${payload}`);
  return { ...run, ...result, fates };
}
const [SUCCEEDED, FAILED] = [Array(2).fill('succeeded deleted'), Array(2).fill('failed kept')];

describe('handlers', () => {
  const SEE = "(record: { body: string }) => console.log('length', record.body.length)";
  const DECORATED = `
    import { SqsLargeMessage } from 'sqs-large-message';
    import { see } from './see.js';
    const kind = (...args: unknown[]) => { console.log(args.length === 3 ? 'legacy' : 'standard'); };
    class Orders {
      @kind
      @SqsLargeMessage(${ALLOWED})
      async handle({ Records }: any) { Records.forEach(see); }
    }
    const orders = new Orders();
    export const handler = orders.handle.bind(orders);`;
  const project = (type, experimentalDecorators = false) => ({
    'package.json': JSON.stringify({ type }),
    'tsconfig.json': JSON.stringify({ compilerOptions: { experimentalDecorators, target: 'esnext' } }),
    'see.ts': `export const see = ${SEE};`,
  });
  const FACES = {
    middy: `
      import middy from '@middy/core';
      import { sqsLargeMessage } from 'sqs-large-message/middleware';
      import { see } from './see';
      export const handler = middy().use(sqsLargeMessage(${ALLOWED})).handler(async ({ Records }: any) => Records.forEach(see));`,
    processor: `
      import { LargeMessageProcessor } from 'sqs-large-message/batch';
      export const handler = new LargeMessageProcessor(${ALLOWED}).createHandler(${SEE});`,
    light: `
      import { withSqsLargeMessage } from 'sqs-large-message/light';
      export const handler = withSqsLargeMessage(async ({ Records }: any) => Records.forEach(${SEE}), ${ALLOWED});`,
  };
  const expectRead = ({ status, fates, stderr }) => {
    expect(stderr).toContain(`length ${ORDER.length}\n`);
    expect(stderr).not.toMatch(/warn/i);
    expect({ status, fates }).toEqual({ status: 0, fates: SUCCEEDED });
  };

  describe.each(NODE_VERSIONS.flatMap((version) => ['module', 'commonjs'].map((type) => [version, type])))(
    'on Node %s in a project of type %s',
    (version, type) => {
      test.each(['legacy', 'standard'])(
        'runs %s decorators, as the nearest tsconfig.json says',
        async (kind) => {
          const files = project(type, kind === 'legacy');
          const run = await invoke(DECORATED, { name: 'handler.ts', files, env: await onNode(version) });
          expectRead(run);
          expect(run.stderr).toContain(`${kind}\n`);
        },
      );

      test.each(Object.keys(FACES))('runs a handler of %s', async (face) => {
        expectRead(
          await invoke(FACES[face], { name: 'handler.ts', files: project(type), env: await onNode(version) }),
        );
      });
    },
  );

  test.each([
    ['handler.cjs', 'module.exports = Object.assign({}, { main: async () => 7 });', 'main'],
    ['handler.cts', 'export default async (): Promise<number> => 7;', 'default'],
    ['handler.mjs', 'export default await Promise.resolve(() => 7);', 'default'],
    ['handler.mjs', 'export const orders = { main: async () => 7 };', 'orders.main'],
    ['handler.cjs', 'exports.main = (event, context, done) => { setTimeout(done, 1, null, 7); };', 'main'],
  ])('finds the handler in %s: %s', async (name, code, handler) => {
    expect(await invoke(code, { name, flags: ['--handler', handler] })).toMatchObject({
      status: 0,
      response: 7,
    });
  });

  test('says what to do when CommonJS imports a package that is ESM only', async () => {
    const code = "import { seven } from 'modern'; export const handler = () => seven;";
    const files = {
      'package.json': '{}',
      'node_modules/modern/package.json': '{ "type": "module", "exports": { "import": "./index.js" } }',
      'node_modules/modern/index.js': 'export const seven = 7;',
    };
    const { status, stderr } = await invoke(code, { name: 'handler.ts', files });
    expect(stderr).toMatch(/^error: .*cannot be loaded.*ESM only.*"type": "module".*\.mts.*bundle/m);
    expect(status).toBe(2);
    expect((await invoke(code, { name: 'handler.mts', files })).response).toBe(7);
  });

  test('the context has the memory and the time of the flags', async () => {
    const code =
      'export const handler = (_, c) => [c.memoryLimitInMB, Math.ceil(c.getRemainingTimeInMillis() / 1e5)];';
    expect((await invoke(code, { flags: ['--memory', '256', '--timeout', '900'] })).response).toEqual([
      '256',
      9,
    ]);
  });

  test.each([
    ['export const main = () => {};', /exports no function "handler". Pass --handler with one of: main/],
    ['export const handler = ( => {};', /cannot be loaded/],
    ["import 'absent-package';", /cannot be loaded.*absent-package/],
    ["throw new Error('Set TABLE');", /cannot be loaded. Error: Set TABLE/],
    ['process.exit(0);', /cannot be loaded.*ended with status 0/],
    ['for (;;);', /cannot be loaded.*timed out/],
  ])('a module that says %s cannot be run', async (code, pattern) => {
    const { status, stdout, stderr } = await invoke(code, { flags: ['--timeout', '1'] });
    expect(stderr).toMatch(pattern);
    expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  });
});

describe('what Lambda would do', () => {
  const returning = (response) => `export const handler = async ({ Records: [a, b] }) => (${response});`;
  const failing = (...items) => `{ batchItemFailures: [${items}] }`;

  test.each([
    ['undefined', 'succeeded succeeded'],
    ['{}', 'succeeded succeeded'],
    ["'done'", 'succeeded succeeded'],
    ['{ batchItemFailures: null }', 'succeeded succeeded'],
    [failing(), 'succeeded succeeded'],
    [failing('{ itemIdentifier: b.messageId }'), 'succeeded failed'],
    [failing("{ itemIdentifier: '' }"), 'failed failed'],
    [failing('{ itemIdentifier: null }'), 'failed failed'],
    [failing('{ itemIdentifier: b.messageId }', "{ itemIdentifier: 'unknown' }"), 'failed failed'],
    [failing('{ messageId: b.messageId }'), 'failed failed'],
    [failing('b.messageId'), 'failed failed'],
    ['{ batchItemFailures: 1 }', 'failed failed'],
    ['{ count: 1n }', 'failed failed'],
    ["'x'.repeat(6_300_000)", 'failed failed'],
  ])('after the response %s: %s', async (response, outcomes) => {
    const { status, records, stderr } = await invoke(returning(response));
    expect(records.map(({ outcome }) => outcome).join(' ')).toBe(outcomes);
    expect(status).toBe(outcomes.includes('failed') ? 1 : 0);
    expect(/^error: /m.test(stderr)).toBe(outcomes === 'failed failed');
  });

  test('rejections in a list fail nothing, which is worth a warning', async () => {
    const { fates, stderr } = await invoke(returning('Promise.allSettled([a, Promise.reject(b)])'));
    expect(fates).toEqual(['succeeded kept', 'succeeded kept']);
    expect(stderr).toContain('which Lambda does not read');
  });

  test('a payload that is deleted under a message that comes back is worth a warning', async () => {
    const code = `${wrapped('async () => {}')}
      export const outer = async (event, context) => { await handler(event, context); throw new Error('late'); };`;
    const { fates, stderr } = await invoke(code, { flags: ['--handler', 'outer'] });
    expect(fates).toEqual(['failed deleted', 'failed deleted']);
    expect(stderr).toMatch(/comes back, and its payload .* was deleted/);
  });

  test('without --json it is a table with the names of the files', async () => {
    const at = write({
      'h.mjs': wrapped(`async ({ Records: [, b] }) => (${failing('{ itemIdentifier: b.messageId }')})`),
      a: '1',
      b: '2',
    });
    const { status, stdout } = await cli(['invoke', `${at}/h.mjs`, '--body', `${at}/a`, '--body', `${at}/b`]);
    expect(stdout).toMatch(
      /^Response: .*\nRECORD.*\n.*\/a +succeeded +deleted +delete the message\n.*\/b +failed +kept +leave/,
    );
    expect(status).toBe(1);
  });
});

describe('a handler that misbehaves', () => {
  test.each([
    ["throw new RangeError('no')", 'RangeError'],
    ["throw 'text'", 'string'],
    ['for (;;);', 'Sandbox.Timedout'],
    ['await new Promise(() => {})', 'Sandbox.Timedout'],
    ['process.exit(0)', 'Runtime.ExitError'],
    ["process.kill(process.pid, 'SIGKILL')", 'Runtime.ExitError'],
    ["Promise.reject(new Error('stray'))", 'Runtime.UnhandledPromiseRejection'],
    ["await new Promise(() => setTimeout(() => { throw new TypeError('later'); }))", 'TypeError'],
  ])('with %s fails the batch', async (statement, errorType) => {
    const run = await invoke(`export async function handler() { ${statement} }`, {
      flags: ['--timeout', '3'],
    });
    expect(run).toMatchObject({ status: 1, response: null, error: { errorType }, fates: FAILED });
  });

  test('writes only to standard error, all that it wrote arrives, and nothing that it started stays', async () => {
    const code = `
      import { spawn } from 'node:child_process';
      import { writeSync } from 'node:fs';
      console.log('at load');
      export async function handler() {
        writeSync(1, 'raw\\n');
        process.send('ready');
        process.stdout.write('x'.repeat(3_000_000) + 'the end\\n');
        setInterval(() => {}, 1000);
        spawn('sleep', ['600'], { stdio: 'inherit' });
      }`;
    const { status, stderr } = await invoke(code);
    expect(stderr.replace(/x+/, 'x')).toBe('at load\nraw\nxthe end\n');
    expect(status).toBe(0);
  });

  test('is ended by Ctrl-C', async () => {
    const at = write({ 'h.mjs': "export function handler() { console.log('busy'); for (;;); }" });
    const run = cli(['invoke', `${at}/h.mjs`, '--body', '-', '--timeout', '900'], { input: 'x' });
    let output = '';
    run.child.stderr.on('data', (chunk) => (output += chunk));
    await until(() => output.includes('busy'));
    run.child.kill('SIGINT');
    expect(await run).toMatchObject({ status: 130, stdout: '' });
  });
});

describe('--body', () => {
  test('takes large and binary files, and more than ten, in their order', async () => {
    const bodies = [randomBytes(30_000_000), ...Array.from({ length: 11 }, () => randomBytes(9))];
    const { status, stderr } = await invoke(STREAMING, {
      files: { ...bodies },
      args: (at) => ['--body', ...bodies.map((_, index) => `${at}/${index}`)],
    });
    expect(stderr).toBe(bodies.map((body) => `md5 ${md5(body)}\n`).join(''));
    expect(status).toBe(0);
  });

  test.each([
    [undefined, 'local-payloads'],
    ['my-payloads', 'my-payloads'],
    ['arn:aws:s3:us-east-1:111122223333:accesspoint/a', 'local-payloads'],
  ])('with PAYLOAD_BUCKET=%s, the pointers and the variable name %s', async (PAYLOAD_BUCKET, bucket) => {
    const run = await invoke(wrapped('async () => process.env.PAYLOAD_BUCKET'), { env: { PAYLOAD_BUCKET } });
    expect(run).toMatchObject({ response: bucket, fates: SUCCEEDED });
  });

  test.each([1, 9])('gives the messages a content type and %i attributes', async (count) => {
    const names = Array.from({ length: count }, (_, index) => `kind.${index}`);
    const flags = names.flatMap((name) => ['--attribute', `${name}=a=b,c`]);
    const run = await invoke(DESCRIBING, { flags: [...flags, '--content-type', 'application/pdf'] });
    const attribute = { dataType: 'String', stringValue: 'a=b,c' };
    expect(run).toMatchObject({
      fates: SUCCEEDED,
      response: {
        contentType: 'application/pdf',
        attributes: Object.fromEntries(names.map((name) => [name, attribute])),
      },
    });
  });

  test('no request reaches what the variables, the profile or the flags name', async () => {
    const code = `
      import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
      import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
      ${wrapped(`async () => {
        const [s3, sqs] = [new S3Client(), new SQSClient()];
        await s3.send(new PutObjectCommand({ Bucket: process.env.OUT_BUCKET, Key: 'a', Body: Buffer.alloc(20e6) }));
        for (const QueueUrl of [process.env.NEXT, process.env.QUEUE_URL, process.env.DEAD_LETTER_QUEUE_URL])
          await sqs.send(new SendMessageCommand({ QueueUrl, MessageBody: 'next' }));
        return (await s3.config.credentials()).accessKeyId + JSON.stringify(process.env).includes('secret-of-user');
      }`)}`;
    write(
      {
        config: `[profile mine]\nendpoint_url=${aws.endpoint}\naws_access_key_id=mine\naws_secret_access_key=x\n`,
      },
      '.aws',
    );
    const env = {
      AWS_PROFILE: 'mine',
      AWS_CONFIG_FILE: join(folder, '.aws/config'),
      AWS_SESSION_TOKEN: 'secret-of-user',
      AWS_SECRET_ACCESS_KEY: 'secret-of-user',
      AWS_ENDPOINT_URL_S3: aws.endpoint,
      AWS_ENDPOINT_URL_SQS: aws.endpoint,
      AWS_CONTAINER_CREDENTIALS_FULL_URI: aws.endpoint,
      NEXT: `${aws.endpoint}/111122223333/next`,
      QUEUE_URL: `${aws.endpoint}/111122223333/orders`,
      OUT_BUCKET: 'results',
    };
    const run = await invoke(code, { env, flags: ['--endpoint-url', aws.endpoint] });
    expect(run).toMatchObject({ response: 'testfalse', fates: SUCCEEDED });
    expect(run.stderr).toContain('ignores --region, --profile and --endpoint-url');
    expect(aws.proxy.calls()).toEqual([]);
  });

  test('--env sets even a variable of AWS', async () => {
    const flags = ['--env', `AWS_ENDPOINT_URL_DYNAMODB=${aws.endpoint}/?a=b`];
    const { response } = await invoke('export const handler = () => process.env.AWS_ENDPOINT_URL_DYNAMODB;', {
      flags,
    });
    expect(response).toBe(`${aws.endpoint}/?a=b`);
  });

  test("the processor's back-off and dead-lettering work", async () => {
    const code = `
      import { NonRetryableError } from 'sqs-large-message';
      import { backoff, LargeMessageProcessor } from 'sqs-large-message/batch';
      const options = { backoff: backoff.exponential(), deadLetterQueueUrl: process.env.DEAD_LETTER_QUEUE_URL };
      export const handler = new LargeMessageProcessor(options).createHandler(({ body }) => {
        throw body.includes('B2') ? new NonRetryableError('never') : new Error('not yet');
      });`;
    const { fates, stderr } = await invoke(code);
    expect(fates).toEqual(['failed kept', 'succeeded kept']);
    expect(stderr).not.toContain('could not be applied');
  });
});

describe('--event', () => {
  const READING = wrapped(
    'async () => {}',
    '{ unwrapSns: true, allowedBuckets: [process.env.PAYLOAD_BUCKET] }',
  );
  const onEvent = (path, code = READING, options = {}) =>
    invoke(code, { args: () => ['--event', path], ...options });
  const samples = readdirSync('events', { recursive: true }).filter((name) => name.endsWith('.json'));
  const FAILING = { 'sqs-mixed.json': ['payload-missing'], 'sqs-fifo.json': ['a1-missing', 'a2-held-back'] };

  test.each(samples.filter((name) => name !== 'producer.json'))('replays the sample %s', async (name) => {
    const env = { PAYLOAD_BUCKET: 'my-payloads' };
    const { status, records } = await onEvent(`node_modules/sqs-large-message/events/${name}`, READING, {
      env,
    });
    expect(records.length).toBeGreaterThan(0);
    const failed = records.flatMap(({ outcome, messageId }) => (outcome === 'failed' ? messageId : []));
    expect({ status, failed }).toEqual({ status: FAILING[name] ? 1 : 0, failed: FAILING[name] ?? [] });
    expect(aws.proxy.calls()).toEqual([]);
  });

  test('tells inline, deleted and kept payloads apart, and warns of one that it does not have', async () => {
    const Records = [
      sqsRecord('small', { id: 'small' }),
      sqsRecord(awsPointer('sample-payloads', 'order-aws'), { id: 'large' }),
      sqsRecord(awsPointer('sample-payloads', 'absent'), { id: 'absent' }),
    ];
    const { fates, stderr } = await onEvent(`${write({ e: JSON.stringify({ Records }) })}/e`);
    expect(fates).toEqual(['succeeded inline', 'succeeded deleted', 'failed kept']);
    expect(stderr).toContain('Payload s3://sample-payloads/absent is neither a sample nor in');
  });

  test('hands over an event without messages as it is, and a throw gives status 1', async () => {
    const run = await onEvent(
      resolve('events/producer.json'),
      'export const handler = (e) => { throw new Error(e.orders); };',
    );
    expect(run).toMatchObject({ status: 1, records: [], error: { errorMessage: '3' } });
    expect(run.stderr).toContain('holds no message');
  });

  test('reads no report from the response to an event of SNS', async () => {
    const code = "export const handler = () => ({ batchItemFailures: [{ itemIdentifier: 'unknown' }] });";
    expect((await onEvent(resolve('events/sns.json'), code)).fates).toEqual(['succeeded kept']);
  });

  const BINARY = Buffer.concat([gzipSync('a payload that is itself gzip'), randomBytes(2000)]);
  const number = (StringValue) => ({ DataType: 'Number', StringValue });
  const own = (fields) => JSON.stringify({ 'sqs-large-message': { v: 1, encoding: 'gzip', ...fields } });
  /** What is stored under the key `k`, the message's body and its attributes. */
  const DEAD_LETTERS = {
    plain: () => [BINARY, awsPointer(aws.bucket, 'k')],
    gzipped: () => [gzipSync(BINARY), own({ bucket: aws.bucket, key: 'k' })],
    'gzipped inline': () => ['unused', own({ data: gzipSync(BINARY).toString('base64') })],
    "squiss-ts's": () => [
      brotliCompressSync(BINARY).toString('base64'),
      JSON.stringify({ bucket: aws.bucket, key: 'k' }),
      { __SQS_S3__: number('1'), __SQS_GZIP__: number('1') },
    ],
    "message-queue-toolkit's": () => [
      zstdCompressSync(BINARY),
      JSON.stringify({ payloadRef: { id: 'k', store: 's3', size: 1, codec: 'zstd' } }),
    ],
  };
  async function saveDeadLetter([stored, body, attributes], ContentType = undefined) {
    const queue = await aws.queue();
    await aws.direct.s3Client.send(
      new PutObjectCommand({ Bucket: aws.bucket, Key: 'k', Body: stored, ContentType }),
    );
    await messages.send(queue, body, { attributes });
    const flags = ['--payload-stores', `s3=${aws.bucket}`];
    const [{ saved }] = (await cli(['peek', queue.url, '--save', write({}), '--json', ...flags])).json();
    await aws.direct.s3Client.send(new DeleteObjectCommand({ Bucket: aws.bucket, Key: 'k' }));
    aws.proxy.reset();
    return { saved, flags };
  }

  test.each(Object.keys(DEAD_LETTERS))(
    'replays a saved %s binary dead letter whose object is gone',
    async (kind) => {
      const { saved, flags } = await saveDeadLetter(DEAD_LETTERS[kind]());
      expect(saved.payload).toBeDefined();
      expect(await onEvent(saved.event, STREAMING, { flags })).toMatchObject({
        status: 0,
        stderr: `md5 ${md5(BINARY)}\n`,
      });
      expect(aws.proxy.calls()).toEqual([]);
    },
  );

  test.each(['application/pdf', 'application/octet-stream'])(
    'replays a saved binary dead letter with its content type, %s',
    async (contentType) => {
      const { saved } = await saveDeadLetter(DEAD_LETTERS.plain(), contentType);
      expect((await onEvent(saved.event, DESCRIBING)).response).toMatchObject({ contentType });
    },
  );

  test('replays what delete saved, in a table that fits 80 columns', async () => {
    const queue = await aws.queue();
    await messages.sendLarge(queue, BINARY);
    const [{ saved }] = (
      await cli(['delete', queue.url, '--all', '--yes', '--save', write({}), '--json'])
    ).json();
    expect(await aws.keys()).toEqual([]);
    expect((await onEvent(saved.event, STREAMING)).stderr).toBe(`md5 ${md5(BINARY)}\n`);

    const at = write({ 'fail.mjs': 'export const handler = async () => { throw new Error("no"); };' });
    const options = { terminal: true, columns: 80, env: { TERM: 'dumb' } };
    const { stdout } = await cli(['invoke', `${at}/fail.mjs`, '--event', saved.event], options);
    const rows = stdout.slice(stdout.indexOf('RECORD')).split('\r\n');
    expect(rows.join(' ')).toMatch(/leave the message for +another attempt/);
    expect(rows.filter((row) => row.length > 80)).toEqual([]);
  });

  test('replays a saved text that is larger than an event of Lambda can be', async () => {
    const { saved } = await saveDeadLetter([ORDER.repeat(10), awsPointer(aws.bucket, 'k')]);
    const run = await onEvent(saved.event, wrapped('async ({ Records }) => Records[0].body.length'));
    expect(run).toMatchObject({ response: ORDER.length * 10, fates: ['succeeded inline'] });
  });

  const text = readFileSync('events/sqs-aws.json', 'utf8').replaceAll('\n', '\r\n');
  test.each([
    ['UTF-8 with a mark', Buffer.from(`\uFEFF${text}`)],
    ['UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['UTF-16 without a mark', Buffer.from(text, 'utf16le').swap16()],
  ])('reads %s', async (_, e) => {
    expect((await onEvent(`${write({ e })}/e`)).fates).toEqual(['succeeded deleted']);
  });

  const pointing = (...buckets) =>
    JSON.stringify({ Records: buckets.map((name) => sqsRecord(awsPointer(name, 'k'))) });
  test.each([
    [/is not valid JSON/, { 'e.json': '{ "Records": [], }' }],
    [/must be saved as UTF-8 or UTF-16/, { 'e.json': Buffer.from('fffe00007b0000007d000000', 'hex') }],
    [
      /cannot have the bucket arn:/,
      { 'e.json': pointing('arn:aws:s3:us-east-1:111122223333:accesspoint/a') },
    ],
    [/has several pointers/, { 'e.json': pointing('one', 'two'), 'e.payload': 'x' }],
    [
      /has no pointer.*--payload-stores/,
      { 'e.json': JSON.stringify({ Records: [sqsRecord('x')] }), 'e.payload': 'x' },
    ],
  ])('refuses an event with %s', async (pattern, files) => {
    expect(await onEvent(`${write(files)}/e.json`)).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(pattern),
    });
  });
});

describe('optional peers', () => {
  const [bare, withEmulator] = [useProject('TEST_COMMAND'), useProject('TEST_COMMAND_WITH_EMULATOR')];
  const run = (project, command, name) =>
    project.cli(
      [
        command,
        `${project.write({ [name]: wrapped('async () => {}') })}/${name}`,
        ...(command === 'dev' ? ['--port', '0'] : ['--body', '-']),
      ],
      { input: 'x' },
    );

  test.each([
    ['invoke', 'h.ts', 'fauxqs@~2.8.0 tsx@4', bare],
    ['invoke', 'h.mjs', 'fauxqs@~2.8.0', bare],
    ['dev', 'h.mjs', 'fauxqs@~2.8.0', bare],
    ['dev', 'h.ts', 'tsx@4', withEmulator],
  ])('%s %s says to install %s', async (command, name, packages, project) => {
    const { status, stderr } = await run(project, command, name);
    expect(stderr.split('Run: ')[1]).toBe(`npm install --save-dev ${packages}\n`);
    expect(status).toBe(2);
  });

  test('JavaScript needs no loader', async () => {
    expect(await run(withEmulator, 'invoke', 'h.mjs')).toMatchObject({ status: 0, stderr: '' });
  });
});
