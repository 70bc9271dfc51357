import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { afterAll, describe, expect, test } from '@jest/globals';
import { SqsProducer } from 'sqs-large-message/sqs';
import { makeOrder } from '../../examples/orders.js';
import { failures, until } from '../support/records.js';
import { runScript } from '../support/run-script.js';

const folder = mkdtempSync(join(tmpdir(), 'commands-'));
afterAll(() => rmSync(folder, { recursive: true }));

test('the demo shows successes, a missing payload and a failed handler, for both entry points', async () => {
  const { code, stdout } = await runScript('scripts/demo.ts');
  expect(code).toBe(0);
  for (const row of [
    /large +\| aws +\| 4,000,050 \| ok +\| deleted/g,
    /through SNS .* ok +\| kept \(shared\)/g,
    /payload missing .* failed +\| missing/g,
    /handler fails .* failed +\| kept/g,
  ]) {
    expect(stdout.match(row)).toHaveLength(2);
  }
});

describe('npm run invoke', () => {
  async function invoke(...args) {
    const run = await runScript('scripts/invoke.ts', args);
    const [, response = 'null', deleted] =
      /^Response: (.*)^Payloads deleted: (.*)\n/ms.exec(run.stdout) ?? [];
    return { ...run, response: JSON.parse(response), deleted };
  }
  function saved(bytes) {
    writeFileSync(join(folder, 'event.json'), bytes);
    return join(folder, 'event.json');
  }

  test.each([
    ['decorator', 'sqs-mixed', failures('payload-missing', 'handler-fails'), 'order-aws, order-big-payload'],
    ['middy', 'sqs-fifo', failures('a1-missing', 'a2-held-back'), 'order-aws'],
    ['processor', 'sqs-mixed', failures('payload-missing'), 'order-aws, order-big-payload'],
    ['idempotent', 'sqs-aws', failures(), 'order-aws'],
    ['webhook', 'webhook', failures(), 'webhook-order'],
    ['producer', 'producer', Array(3).fill({ ok: true, payload: { bucket: 'sample-payloads' } }), 'none'],
    ['sns-subscriber', 'sns', null, 'none'],
    ['eventbridge-target', 'eventbridge', null, 'none'],
  ])('runs the example %s on %s', async (example, event, response, deleted) => {
    expect(await invoke(example, `events/${event}.json`)).toMatchObject({ code: 0, response, deleted });
  });

  const text = readFileSync('events/sqs-small.json', 'utf8').replaceAll('\n', '\r\n');
  test.each([
    ['UTF-8 with a BOM', Buffer.from(`\uFEFF${text}`)],
    ['UTF-16 LE with a BOM', Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['UTF-16 BE without one', Buffer.from(text, 'utf16le').swap16()],
  ])('reads an event saved with CRLF as %s', async (_, bytes) => {
    const { response } = await invoke('inspect', saved(bytes));
    expect(JSON.parse(response[0].record.body).customer).toBe('Café 東京');
  });

  test.each([
    [/is not valid JSON: .*line 2/, '{\n"Records": [] oops }'],
    [/must be saved as UTF-8 or UTF-16/, Buffer.from('{"a":"é"}', 'latin1')],
    [/is empty/, '\uFEFF\n'],
  ])('says that a broken event file %s', async (output, bytes) => {
    expect(await invoke('inspect', saved(bytes))).toMatchObject({
      code: 2,
      output: expect.stringMatching(output),
    });
  });

  test('lists the examples when it is given an unknown one', async () => {
    const { code, output } = await invoke('decorater', 'events/sqs-aws.json');
    expect([code, output]).toEqual([2, expect.stringContaining('decorator, middy')]);
  });
});

test('npm run local serves the consumer and ladder examples, and all three end by themselves', async () => {
  const children = [];
  const start = (args, variables) => {
    const child = spawn(process.execPath, ['--import', 'tsx', ...args], {
      env: { ...process.env, ...variables },
    });
    const run = { child, output: '', exit: once(child, 'close') };
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (run.output += chunk));
    children.push(child);
    return run;
  };
  try {
    const local = start(['scripts/local.ts', '--port', '0', '--subscriber-port', '0', '--out', folder]);
    await until(() => local.output.includes('Ready.'));
    const variables = { ...parseEnv(readFileSync(join(folder, 'local.env'), 'utf8')) };
    expect(variables.AWS_ENDPOINT_URL).toMatch(/^http:\/\/127\.0\.0\.1:/);
    Object.assign(process.env, variables);

    const consumer = start(['examples/consumer.ts'], variables);
    const producer = new SqsProducer({ queueUrl: variables.QUEUE_URL, bucket: variables.PAYLOAD_BUCKET });
    await producer.send({ body: makeOrder('large', 50_000) });
    await until(() => consumer.output.includes('"lines":50000'));
    consumer.child.kill('SIGTERM');
    expect(await consumer.exit).toEqual([0, null]);
    expect(consumer.output).toContain('"processed":1');

    const ladder = start(['examples/ladder.ts'], variables);
    expect(await ladder.exit).toEqual([0, null]);
    expect(ladder.output).toContain('Acknowledged on level-1');

    local.child.kill('SIGINT');
    expect(await local.exit).toEqual([0, null]);
  } finally {
    for (const child of children) child.kill('SIGKILL');
  }
});
