import { once } from 'node:events';
import { renameSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { describe, expect, jest, test } from '@jest/globals';
import { until } from '../../support/records.js';
import { NODE_VERSIONS, onNode, useProject } from './project.js';

jest.setTimeout(300_000);

const { cli, folder, write } = useProject();
const withoutLoader = useProject('TEST_COMMAND_WITH_EMULATOR');
const LARGE = 'x'.repeat(2_000_000);

/** Starts `dev`, and gives the other commands with its variables. */
async function startDev(args = [], env = {}) {
  const run = cli(['dev', ...args, '--port', '0'], { env });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) run.child[name].on('data', (chunk) => (output[name] += chunk));
  const count = (text) => output.stderr.split(text).length - 1;
  const says = (text, times = 1) =>
    until(() => count(text) >= times).catch(() => {
      throw new Error(`It did not say "${text}" ${times} times:\n${output.stderr}`);
    });
  await says('Ready.');
  await until(() => output.stdout !== '');
  const variables = { ...parseEnv(output.stdout) };
  const command = (words, input) => cli(words, { env: variables, input });
  const send = async (input, ...flags) => {
    const { QUEUE_URL, PAYLOAD_BUCKET } = variables;
    expect(
      await command(['send', QUEUE_URL, '-', '--bucket', PAYLOAD_BUCKET, ...flags], input),
    ).toMatchObject({ status: 0 });
  };
  const deadLetters = async () => (await command(['peek', variables.DEAD_LETTER_QUEUE_URL, '--json'])).json();
  return { run, output, variables, count, says, command, send, deadLetters };
}

const processing = (body, options = '') => `
  import { LargeMessageProcessor } from 'sqs-large-message/batch';
  const processor = new LargeMessageProcessor({ allowedBuckets: [process.env.PAYLOAD_BUCKET], ${options} });
  export const handler = processor.createHandler(async (record) => { ${body} });`;

test('without a module it serves on loopback, prints only variables, and ends on a signal', async () => {
  const dev = await startDev();
  expect(dev.output.stdout).toMatch(/^AWS_ENDPOINT_URL=http:\/\/127\.0\.0\.1:\d+\n([A-Z_]+=\S+\n)+$/);
  await dev.send(LARGE);
  const env = { ...dev.variables, AWS_REGION: 'eu-west-1' };
  const listed = (await cli(['peek', 'local', '--force', '--json'], { env })).json();
  expect(listed).toMatchObject([{ payload: { state: 'present', sizeBytes: LARGE.length } }]);
  dev.run.child.kill('SIGINT');
  expect(await dev.run).toMatchObject({ status: 130, stderr: 'Ready. Ctrl-C stops it.\n' });
});

test('says so when its port is taken', async () => {
  const { port } = new URL((await startDev()).variables.AWS_ENDPOINT_URL);
  const { status, stderr } = await cli(['dev', '--port', port]);
  expect(stderr).toMatch(/^error: .*EADDRINUSE.*Pass another --port/);
  expect(status).toBe(2);
});

test('a message fails three times, is dead-lettered, and succeeds after a fix and a redrive', async () => {
  const at = write({ 'h.ts': processing("throw new Error('not yet');") });
  const dev = await startDev([`${at}/h.ts`]);
  await dev.send(LARGE);
  await dev.says('After attempt 3 of 3, it goes to the dead-letter queue');
  await until(async () => (await dev.deadLetters()).length > 0);
  expect(await dev.deadLetters()).toMatchObject([{ payload: { state: 'present' } }]);
  expect(dev.count('failed, payload kept')).toBe(3);

  write({ 'h.ts': processing("console.log('length', record.body.length);") }, at);
  await dev.says('Reloaded');
  expect((await dev.command(['redrive', 'local-dlq'])).status).toBe(0);
  await dev.says('succeeded, payload deleted');
  expect(dev.output.stderr).toContain(`length ${LARGE.length}`);
  expect(await dev.deadLetters()).toEqual([]);
  expect(dev.output.stdout).toMatch(/^([A-Z_]+=\S+\n)+$/);
});

test.each([
  ['is not set', undefined],
  ['is that of an earlier run', 'http://emulator.invalid/000000000000/local'],
])('a function that sends to QUEUE_URL does not feed itself when that %s', async (_, QUEUE_URL) => {
  const code = `import { SqsProducer } from 'sqs-large-message/sqs';
    ${processing('await new SqsProducer({ queueUrl: process.env.QUEUE_URL }).send({ body: record.body });')}`;
  const dev = await startDev([`${write({ 'h.mjs': code })}/h.mjs`], { QUEUE_URL });
  await dev.send('onward');
  await dev.says('succeeded');
  const { stdout } = await dev.command(['peek', 'local-output', '--json']);
  expect(stdout).toContain('onward');
  expect(dev.count('succeeded')).toBe(1);
});

test("the function's back-off stands", async () => {
  const dev = await startDev([
    `${write({ 'h.mjs': processing("throw new Error('no');", 'backoff: () => 590') })}/h.mjs`,
  ]);
  await dev.send('small');
  await dev.says('After attempt 1');
  expect(dev.output.stderr).toMatch(/it comes back in 5\d\d s/);
});

test('a FIFO group stays in order through a failure', async () => {
  const body = `
    if (record.body === '2' && record.attributes.ApproximateReceiveCount === '1') throw new Error('once');
    console.log('handled', record.body);`;
  const dev = await startDev([`${write({ 'h.mjs': processing(body) })}/h.mjs`, '--fifo']);
  expect(dev.variables.QUEUE_URL).toMatch(/\.fifo$/);
  await dev.send('1\n2\n3\n4\n', '--lines', '--group', 'g');
  await dev.says('succeeded', 4);
  expect(dev.output.stderr.match(/(?<=^handled )\d/gm)).toEqual(['1', '2', '3', '4']);
  expect(dev.count('failed, payload inline')).toBeGreaterThan(0);
});

test.each(['for (;;);', 'process.exit(1);'])(
  'after %s a new process gets the message again',
  async (statement) => {
    const body = `if (record.attributes.ApproximateReceiveCount === '1') ${statement}`;
    const dev = await startDev([`${write({ 'h.mjs': processing(body) })}/h.mjs`, '--timeout', '3']);
    await dev.send(LARGE);
    await dev.says('succeeded, payload deleted');
    expect(dev.count('The function failed')).toBe(1);
  },
);

describe.each(NODE_VERSIONS.flatMap((version) => ['module', 'commonjs'].map((type) => [version, type])))(
  'on Node %s in a project of type %s',
  (version, type) => {
    test('it follows what the module imports, and messages wait while that is broken or absent', async () => {
      const at = write({
        'package.json': JSON.stringify({ type }),
        'src/h.ts':
          "import { word } from '../lib/a.js'; export const handler = async () => console.log('says', word);",
        'lib/a.ts': 'export const word = ;',
      });
      const dev = await startDev([`${at}/src/h.ts`], await onNode(version));
      await dev.says('cannot be loaded');
      await dev.send('waits');
      write({ 'lib/a.ts': "export { word } from './b.js';" }, at);
      await dev.says('cannot be loaded', 2);
      write({ 'lib/b.ts': "export const word: string = 'one';" }, at);
      await dev.says('says one');

      // As editors save.
      write({ 'b.new': "export const word = 'two';" }, at);
      renameSync(join(folder, at, 'b.new'), join(folder, at, 'lib/b.ts'));
      await dev.send('next');
      await dev.says('says two');
      expect(dev.count('After attempt')).toBe(0);
    });
  },
);

test('it reloads JavaScript without the loader', async () => {
  const at = withoutLoader.write({
    'h.mjs': "import './a.cjs'; export const handler = () => {};",
    'a.cjs': "require('./b.cjs');",
    'b.cjs': '',
  });
  const { child } = withoutLoader.cli(['dev', `${at}/h.mjs`, '--port', '0']);
  let output = '';
  child.stderr.on('data', (chunk) => (output += chunk));
  await until(() => output.includes('Loaded'));
  withoutLoader.write({ 'b.cjs': "console.log('changed');" }, at);
  await until(() => output.includes('Reloaded'));
  expect(output).toContain('changed');
});

test.each(['emulator', 'host.docker.internal'])(
  'serves the samples in path style to a container that calls it %s, and puts them back',
  async (name) => {
    const { AWS_ENDPOINT_URL } = (await startDev()).variables;
    const url = new URL('/sample-payloads/order-aws', AWS_ENDPOINT_URL);
    const read = async () => {
      const [response] = await once(get(url, { headers: { host: `${name}:${url.port}` } }), 'response');
      return Buffer.concat(await response.toArray()).toString();
    };
    expect(await read()).toContain('"id":"order-aws"');
    expect((await fetch(url, { method: 'DELETE' })).status).toBe(204);
    await until(async () => (await read()).includes('"id":"order-aws"'));
  },
);
