// Sending under the real dd-trace and OpenTelemetry SDK instrumentation, each in a process of its own.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { withSqsLargeMessage } from 'sqs-large-message';
import { run } from '../../scripts/run.js';
import { attributes } from '../integration/sending/set-up.js';
import { useAws } from '../support/aws.js';
import { clientConfig } from '../support/emulators/emulator.js';
import { eventBus } from '../support/event-bus.js';
import { npmProject } from '../support/install.js';
import { read } from '../support/reading.js';
import { KIB, MIB, sqsRecord } from '../support/records.js';

jest.setTimeout(900_000);
const aws = useAws();
const LARGE = 2 * MIB;

/** Stands in for Datadog's agent. */
const sink = createServer((request, response) => request.resume().on('end', () => response.end('{}')));
let folder: string;
beforeAll(async () => {
  await once(sink.listen(0, '127.0.0.1'), 'listening');
  folder = await npmProject('tracers');
});
afterAll(() => sink.close().closeAllConnections());

async function sendUnder(tracer, sends) {
  const agentUrl = `http://127.0.0.1:${sink.address().port}`;
  const plan = { tracer, agentUrl, config: clientConfig(aws.endpoint), bucket: aws.bucket, sends };
  const args = ['--import', 'tsx', join(folder, 'send.cjs'), JSON.stringify(plan)];
  return JSON.parse((await run(process.execPath, args, { timeoutMs: 120_000 })).trim().split('\n').at(-1));
}

/** Sends each case to a queue of its own, checks that it arrives whole, and gives the attributes that were added. */
async function addedUnder(tracer, cases) {
  const queues = await Promise.all(cases.map(({ queue }) => aws.queue(queue)));
  const sends = cases.map(({ through = 'producer', bytes = LARGE, count, options }, n) => ({
    through,
    bytes,
    options,
    queueUrl: queues[n].url,
    MessageAttributes: attributes(count),
  }));
  const warnings = await sendUnder(tracer, sends);
  const added = [];
  for (const [n, { bytes, MessageAttributes }] of sends.entries()) {
    const [{ body, messageAttributes }] = (await read(aws, (await queues[n].event(1)).Records)).seen;
    expect(JSON.parse(body).text).toHaveLength(bytes);
    expect(Object.keys(messageAttributes)).toEqual(expect.arrayContaining(Object.keys(MessageAttributes)));
    added.push(
      Object.keys(messageAttributes)
        .filter((name) => !(name in MessageAttributes))
        .sort()
        .join(),
    );
  }
  return { added, warnings };
}

const DROPPED = expect.stringContaining('without some trace attributes');
const oneMarker = { legacyMarker: false };

describe('dd-trace', () => {
  test('never costs the plugin a message, and is kept where there is room', async () => {
    const cases = [
      { through: 'plugin', count: 8 },
      { through: 'plugin', count: 9, bytes: 10 },
      { through: 'plugin', count: 9 },
      { through: 'plugin batch', count: 9 },
    ];
    expect(await addedUnder('datadog', cases)).toEqual({
      added: ['_datadog', '_datadog', '', ''],
      warnings: [DROPPED, DROPPED],
    });
  });

  test('never costs a producer a message, and gains a place from legacyMarker: false', async () => {
    const cases = [
      { count: 7 },
      { count: 8 },
      { count: 8, options: oneMarker },
      { count: 9 },
      // It is traced, refused for its size, and then offloaded.
      { count: 9, bytes: 300 * KIB, queue: { MaximumMessageSize: 256 * KIB } },
    ];
    expect(await addedUnder('datadog', cases)).toEqual({
      added: ['_datadog', '', '_datadog', '', ''],
      warnings: [],
    });
  });

  test("keeps its field in a large event's detail", async () => {
    const { events } = eventBus(aws);
    await sendUnder('datadog', [{ through: 'bus', bytes: LARGE }]);
    const { _datadog } = events[0].detail;
    expect(_datadog).toHaveProperty('x-datadog-trace-id');
    const { bodies } = await read(aws, [sqsRecord(JSON.stringify(events[0]))]);
    const direct = await withSqsLargeMessage(async (event) => event, aws.reading())(events[0]);
    for (const { detail } of [JSON.parse(bodies[0]), direct]) {
      expect({ ...detail, text: detail.text.length }).toEqual({ text: LARGE, _datadog });
    }
  });
});

describe('OpenTelemetry', () => {
  const ALL = 'baggage,traceparent,tracestate';

  test('never costs the plugin a message, and keeps traceparent', async () => {
    const cases = [
      { through: 'plugin', count: 6 },
      { through: 'plugin', count: 7 },
      { through: 'plugin batch', count: 7 },
      { through: 'plugin', count: 9 },
    ];
    expect(await addedUnder('opentelemetry', cases)).toEqual({
      added: [ALL, 'traceparent,tracestate', 'traceparent,tracestate', ''],
      warnings: [DROPPED, DROPPED],
    });
  });

  test("traces a producer's large message beside 5 attributes, or 6 with legacyMarker: false, or 7 with compress", async () => {
    const cases = [
      { count: 7, bytes: 10 },
      { count: 5 },
      { count: 6 },
      { count: 6, options: oneMarker },
      { count: 7, options: oneMarker },
      { count: 7, options: { compress: true } },
    ];
    expect(await addedUnder('opentelemetry', cases)).toEqual({
      added: [ALL, ALL, '', ALL, '', ALL],
      warnings: [],
    });
  });
});

test('enableOpenTelemetry doubles no span and loses no parent beside the SDK and Lambda instrumentations', async () => {
  const plan = { config: clientConfig(aws.endpoint), bucket: aws.bucket, queueUrl: (await aws.queue()).url };
  const args = ['--import', 'tsx', join(folder, 'otel.cjs'), JSON.stringify(plan)];
  const spans = JSON.parse(
    (await run(process.execPath, args, { timeoutMs: 120_000 })).trim().split('\n').at(-1),
  );
  const ours = spans.filter(({ path }) => /^order|^invocation/.test(path));
  expect(ours.map(({ path }) => path).sort()).toEqual([
    'invocation',
    'invocation > process',
    'invocation > work',
    'order',
    'order > send',
    'order > send',
    'order > send > process',
    'order > send > process',
    'order > send > process > delete',
    'order > send > process > delete > S3.DeleteObjects',
    'order > send > process > download',
    'order > send > process > download > S3.GetObject',
    'order > send > upload',
    'order > send > upload > S3.PutObject',
  ]);
  const sends = ours.filter(({ path }) => path === 'order > send').map(({ id }) => id);
  expect(ours.find(({ path }) => path === 'invocation').links.sort()).toEqual(sends.sort());
});
