import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { describe, expect, test } from '@jest/globals';
import middy from '@middy/core';
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { openPayload, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { enableOpenTelemetry } from 'sqs-large-message/otel';
import { SnsProducer } from 'sqs-large-message/sns';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { eventBus } from '../../support/event-bus.js';
import { faults } from '../../support/fault-proxy.js';
import { failures, KIB, lambdaContext, sqsRecord, until } from '../../support/records.js';
import { useOpenTelemetry } from './recording.js';

const aws = useAws({ simulatedClock: true });
const { consumerOn } = useConsumers(aws);
const otel = useOpenTelemetry();
const LARGE = `secret ${'x'.repeat(2000)}`;
const offloading = () => ({ bucket: aws.bucket, thresholdBytes: 1000 });
const work = () => otel.inSpan('work', () => {});
const idOf = (span) => span.spanContext().spanId;
const strings = (count) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, n) => [`a${n}`, { DataType: 'String', StringValue: 'x' }]),
  );

async function toQueue(options, attributes) {
  const queue = await aws.queue(attributes);
  return {
    queue,
    producer: new SqsProducer(aws.processing({ queueUrl: queue.url, ...offloading(), ...options })),
  };
}
async function sent(bodies) {
  const { queue, producer } = await toQueue();
  await otel.inSpan('order', () => producer.sendBatch(bodies.map((body) => ({ body }))));
  return queue;
}
const process = (event, handle = work, options = {}) =>
  processPartialResponse(event, handle, new LargeMessageProcessor(aws.processing(options)), {
    context: lambdaContext(),
    throwOnFullBatchFailure: false,
  });

const ONE_TRACE = [
  'order',
  'order > send',
  'order > send',
  'order > send > process',
  'order > send > process',
  'order > send > process > download',
  'order > send > process > work',
  'order > send > process > work',
  'order > send > upload',
];
const withoutCleanUp = () => otel.paths().filter((path) => !/delete|ack/.test(path));

describe('one trace leads from the sender to the handler of each message', () => {
  const ways = {
    send: (producer, messages) => Promise.all(messages.map((message) => producer.send(message))),
    sendBatch: (producer, messages) => producer.sendBatch(messages),
    stream: (producer, messages) =>
      pipeline(Readable.from(messages), producer.createWriteStream({ toMessage: (row) => row })),
  };
  const messages = [{ body: { text: LARGE } }, { body: { text: 'small' } }];
  async function viaTopic(raw) {
    const topic = await aws.topic();
    const queue = await topic.subscribe({ raw });
    return {
      queue,
      producer: new SnsProducer(
        aws.reading({ topicArn: topic.arn, snsClient: aws.snsClient, ...offloading() }),
      ),
    };
  }
  function viaBus() {
    const { events, eventBridgeClient } = eventBus(aws);
    // EventBridge hands an entry's TraceHeader to a queue as the system attribute.
    const event = () => {
      const entries = aws.proxy.calls('PutEvents').flatMap(({ input }) => input.Entries);
      const headerOf = ({ detail }) =>
        entries.find(({ Detail }) => Detail === JSON.stringify(detail)).TraceHeader;
      return {
        Records: events.map((each) =>
          sqsRecord(JSON.stringify(each), { attributes: { AWSTraceHeader: headerOf(each) } }),
        ),
      };
    };
    const options = { source: 'shop', detailType: 'Placed', eventBridgeClient, ...offloading() };
    return { queue: { event }, producer: new EventBridgeProducer(aws.reading(options)) };
  }

  describe.each([
    ['SQS', () => toQueue()],
    ['raw SNS', () => viaTopic(true)],
    ['enveloped SNS', () => viaTopic(false)],
    ['EventBridge', viaBus],
  ])('through %s', (_, setUp) => {
    test.each(Object.keys(ways))('with %s', async (way) => {
      const { queue, producer } = await setUp();
      await otel.inSpan('order', () => ways[way](producer, messages));
      await process(await queue.event(2));
      expect(withoutCleanUp()).toEqual(ONE_TRACE);
      // The download belongs to the message that was uploaded, not to its neighbour.
      const download = otel.spans('download')[0];
      const processing = otel
        .spans('process')
        .find((span) => idOf(span) === download.parentSpanContext.spanId);
      expect(processing.parentSpanContext.spanId).toBe(otel.spans('upload')[0].parentSpanContext.spanId);
    });
  });

  test('in a consumer, with the acknowledgement, and not under the span that started it', async () => {
    const queue = await sent([LARGE, 'small']);
    const { consumer } = consumerOn(queue, { handler: work, concurrency: 1 });
    await otel.inSpan('boot', () => consumer.start());
    await until(() => consumer.counters.processed === 2);
    const cleanUp = ['ack', 'ack', 'delete'].map((name) => `order > send > process > ${name}`);
    expect(otel.paths()).toEqual(['boot', ...ONE_TRACE, ...cleanUp].sort());
  });

  test('in a function that takes one record', async () => {
    const { Records } = await (await sent([LARGE, 'small'])).event(2);
    await Promise.all(Records.map((record) => withSqsLargeMessage(work, aws.reading())(record)));
    expect(withoutCleanUp()).toEqual(ONE_TRACE);
  });

  test('with a streamed payload', async () => {
    const queue = await sent([LARGE]);
    await process(await queue.event(), async (record) => buffer(await openPayload(record)), { lazy: true });
    expect(otel.paths('download')).toEqual(['order > send > process > download']);
    expect(otel.spans('download')[0].attributes).toMatchObject({
      'sqs_large_message.payload.size': LARGE.length,
    });
  });
});

describe('a handler of a whole batch', () => {
  const batchSpan = () =>
    otel.spans('process').filter(({ attributes }) => 'messaging.batch.message_count' in attributes);
  const linksOf = (span) => span.links.map(({ context }) => context.spanId).sort();
  const perMessage = ['order > send > process', 'order > send > process'];

  test.each([
    [
      'the wrapper',
      async (queue) => withSqsLargeMessage(work, aws.reading())(await queue.event(2), lambdaContext()),
    ],
    [
      'a wrapped eventHandler',
      async (queue) => {
        const { consumer } = consumerOn(queue, { eventHandler: withSqsLargeMessage(work, aws.reading()) });
        consumer.start();
        await until(() => consumer.counters.processed === 2);
      },
    ],
  ])('has one active span under %s, linked to each message', async (_, run) => {
    await run(await sent([LARGE, 'small']));
    expect(otel.paths('process')).toEqual([...perMessage, 'process']);
    expect({ workPaths: otel.paths('work'), downloadPaths: otel.paths('download') }).toEqual({
      workPaths: ['process > work'],
      downloadPaths: ['order > send > process > download'],
    });
    expect(batchSpan().map(linksOf)).toEqual([otel.spans('send').map(idOf).sort()]);
  });

  test('under Middy has its spans too, and a reported failure marks only its message', async () => {
    const event = await (await sent(['ok', 'bad'])).event(2);
    const { messageId } = event.Records.find(({ body }) => body === 'bad');
    await middy(async () => failures(messageId)).use(sqsLargeMessage(aws.reading()))(event, lambdaContext());
    const failed = otel.spans('process').filter(({ status }) => status.code === SpanStatusCode.ERROR);
    expect(otel.paths('process')).toEqual([...perMessage, 'process']);
    expect(failed.map(({ attributes }) => attributes['messaging.message.id'])).toEqual([messageId]);
  });

  test('doubles no span when a processor runs inside it', async () => {
    const event = await (await sent([LARGE, 'small'])).event(2);
    await withSqsLargeMessage((inner) => process(inner), aws.reading())(event, lambdaContext());
    expect(withoutCleanUp()).toEqual([...ONE_TRACE, 'process']);
  });
});

test('spans and metrics follow the messaging conventions', async () => {
  const queue = await sent([LARGE]);
  const event = await queue.event();
  await process(event);
  const name = queue.url.split('/').at(-1);
  const common = {
    'messaging.system': 'aws_sqs',
    'messaging.system.name': 'aws.sqs',
    'messaging.destination.name': name,
  };
  const described = (type, kind) => ({
    name: `${type} ${name}`,
    kind,
    attributes: {
      ...common,
      'messaging.operation.name': type,
      'messaging.operation.type': type,
      'messaging.message.id': event.Records[0].messageId,
    },
  });
  expect([...otel.spans('send'), ...otel.spans('process')]).toMatchObject([
    described('send', SpanKind.PRODUCER),
    described('process', SpanKind.CONSUMER),
  ]);
  expect(await otel.metrics()).toMatchObject({
    'messaging.client.sent.messages': [{ value: 1, attributes: common }],
    'messaging.client.consumed.messages': [{ value: 1, attributes: common }],
    'messaging.client.operation.duration': [{ value: { count: 1 } }],
    'messaging.process.duration': [{ value: { count: 1 } }],
  });
});

test('a failure shows its type, and no payload text reaches a span or a metric', async () => {
  const { Records } = await (await sent([LARGE])).event();
  await process({ Records: [...Records, aws.pointerRecord('gone')] }, ({ body }) =>
    Promise.reject(new TypeError(body)),
  );
  aws.proxy.on('SendMessage', faults.error(403, 'AccessDenied'));
  await expect((await toQueue()).producer.send({ body: LARGE })).rejects.toThrow();
  const failed = otel.spans().filter(({ status }) => status.code === SpanStatusCode.ERROR);
  expect(failed.map((span) => `${span.name.split(' ')[0]} ${span.attributes['error.type']}`).sort()).toEqual([
    'download PAYLOAD_MISSING',
    'process PAYLOAD_MISSING',
    'process TypeError',
    'send MESSAGE_REFUSED',
  ]);
  const recorded = otel
    .spans()
    .map(({ name, attributes, events, status, links }) => [name, attributes, events, status, links]);
  expect(JSON.stringify([recorded, await otel.metrics()])).not.toContain('secret');
});

describe('a trace never costs a message', () => {
  test.each([
    [9, 'small', true],
    [10, 'small', false],
    [7, LARGE, true],
    [9, LARGE, false],
  ])('with %i attributes (%#)', async (count, body, hasRoom) => {
    const { queue, producer } = await toQueue();
    await producer.send({ body, MessageAttributes: strings(count) });
    const [{ MessageAttributes }] = await queue.receive();
    const { input } = aws.proxy.calls('SendMessage')[0];
    expect({
      attributes: Object.keys(MessageAttributes).length,
      hasTraceparent: 'traceparent' in MessageAttributes,
    }).toEqual({ attributes: 10, hasTraceparent: hasRoom });
    // Without room, the system attribute carries it.
    expect(
      input.MessageSystemAttributes?.AWSTraceHeader.StringValue.includes(idOf(otel.spans('send')[0])),
    ).toBe(hasRoom ? undefined : true);
  });

  test('at the size limit of an older queue, with no bucket', async () => {
    const { queue, producer } = await toQueue(
      { bucket: undefined, thresholdBytes: undefined },
      { MaximumMessageSize: 256 * KIB },
    );
    await producer.send({ body: 'x'.repeat(256 * KIB) });
    expect(await queue.depth()).toBe(1);
  });

  test('with baggage that is too large', async () => {
    const { queue, producer } = await toQueue();
    const baggage = propagation.createBaggage({ big: { value: 'x'.repeat(3000) } });
    await context.with(propagation.setBaggage(context.active(), baggage), () => producer.send({ body: 'a' }));
    expect(Object.keys((await queue.receive())[0].MessageAttributes)).toEqual(['traceparent']);
  });
});

test("a sender's own traceparent is not overwritten", async () => {
  const { queue, producer } = await toQueue();
  const traceparent = { DataType: 'String', StringValue: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01` };
  await producer.sendBatch([{ body: 'a', MessageAttributes: { traceparent } }]);
  await process(await queue.event());
  expect(otel.spans('process')[0].parentSpanContext).toMatchObject({
    traceId: 'a'.repeat(32),
    spanId: 'b'.repeat(16),
  });
});

test.each([
  [1, '5759e988bd862e3fe1be46a994272793'],
  [0, undefined],
])("X-Ray's header with Sampled=%i gives the parent %s", async (sampled, traceId) => {
  const AWSTraceHeader = `Root=1-5759e988-bd862e3fe1be46a994272793;Parent=53995c3f42cd8ad8;Sampled=${sampled};Lineage=1:a:0`;
  await process({ Records: [sqsRecord('a', { attributes: { AWSTraceHeader } })] });
  expect(otel.spans('process').map((span) => span.parentSpanContext?.traceId)).toEqual([traceId]);
});

test('a second call doubles nothing, and the function that it returns turns it all off', async () => {
  const disable = enableOpenTelemetry();
  await sent(['a']);
  disable();
  const [message] = await (await sent(['b'])).receive();
  expect({
    sendPaths: otel.paths('send'),
    traceparent: message.MessageAttributes?.traceparent,
    activeSpan: trace.getActiveSpan(),
  }).toEqual({ sendPaths: ['order > send'], traceparent: undefined, activeSpan: undefined });
  expect(() => enableOpenTelemetry({ tracer: {} })).toThrow('no option "tracer"');
});
