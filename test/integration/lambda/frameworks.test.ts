import {
  BatchProcessor,
  EventType,
  processPartialResponse,
  SqsFifoPartialProcessorAsync,
} from '@aws-lambda-powertools/batch';
import { parser } from '@aws-lambda-powertools/batch/parser';
import { describe, expect, test } from '@jest/globals';
import middy from '@middy/core';
import eventNormalizer from '@middy/event-normalizer';
import sqsPartialBatchFailure from '@middy/sqs-partial-batch-failure';
import { withSqsLargeMessage } from 'sqs-large-message';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { z } from 'zod';
import { useAws } from '../../support/aws.js';
import { failures, lambdaContext } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const wire = (response) => JSON.parse(JSON.stringify(response));

const mixed = async (options) => ({
  Records: [
    await aws.largeRecord('ok', '{"n":1}', options),
    await aws.largeRecord('bad', '{"n":-1}', options),
    aws.pointerRecord('gone', options),
  ],
});

describe.each([
  ['standard', (config) => new BatchProcessor(EventType.SQS, config), {}],
  ['FIFO', () => new SqsFifoPartialProcessorAsync(), { group: 'g' }],
])("over Powertools' %s processor", (kind, make, options) => {
  const run = async (processor, handle) =>
    withSqsLargeMessage(
      (event, context) => processPartialResponse(event, handle, processor, { context }),
      aws.reading(),
    )(await mixed(options), lambdaContext());

  test('failures are joined and keep their payloads', async () => {
    const handle = async ({ body }) => expect(JSON.parse(body).n).toBe(1);
    expect(await run(make(), handle)).toEqual(failures('bad', 'gone'));
    expect(await aws.keys()).toEqual(['bad']);
  });

  test('a parser schema sees the real body', async () => {
    const config = { parser, innerSchema: z.object({ n: z.number().positive() }), transformer: 'json' };
    const processor = make(config);
    // The FIFO processor's constructor takes no parser in every release.
    if (kind === 'FIFO') processor.parserConfig = config;
    const seen = [];
    expect(await run(processor, async ({ body }) => seen.push(body))).toEqual(failures('bad', 'gone'));
    expect(seen).toEqual([{ n: 1 }]);
  });
});

describe.each([
  ['first', (others) => [sqsLargeMessage(aws.reading()), ...others]],
  ['last', (others) => [...others, sqsLargeMessage(aws.reading())]],
])('registered %s among Middy middleware', (_, order) => {
  const partial = () => sqsPartialBatchFailure({ logger: false });
  const settle = (handle) => (event) =>
    Promise.allSettled(event.Records.map(async (record) => handle(record)));

  test('it works with sqs-partial-batch-failure and event-normalizer', async () => {
    const handler = middy(settle(({ body }) => expect(body).toEqual({ n: 1 }))).use(
      order([eventNormalizer(), partial()]),
    );
    const { Records } = await mixed();
    const response = await handler({ Records: Records.toReversed() }, lambdaContext());
    expect(wire(response)).toEqual(failures('gone', 'bad'));
    expect(await aws.keys()).toEqual(['bad']);
  });

  // As a parser does.
  const copying = () => ({
    before(request) {
      request.event = { Records: request.event.Records.map((record) => ({ ...record })) };
    },
  });
  const failBad = settle(({ messageId }) => expect(messageId).toBe('ok'));

  test('later middleware may put a copy in the place of the event', async () => {
    const stack = () => [...order([partial()]), copying()];
    const throwing = middy(() => Promise.reject(new Error('boom'))).use(stack());
    expect(wire(await throwing(await mixed(), lambdaContext()))).toEqual(failures('ok', 'bad', 'gone'));
    const Records = (await mixed()).Records.toReversed();
    expect(wire(await middy(failBad).use(stack())({ Records }, lambdaContext()))).toEqual(
      failures('gone', 'bad'),
    );
    expect(await aws.keys()).toEqual(['bad']);
  });

  test.each([
    [2, [], ['bad']],
    [2, [copying()], ['bad']],
    [3, [], ['bad', 'gone']],
    [3, [copying()], ['bad', 'gone']],
  ])('the handler may sort its records in place (%i records, case %#)', async (count, later, failed) => {
    const sorting = (event) => event.Records.reverse() && failBad(event);
    const Records = (await mixed()).Records.slice(0, count);
    const handler = middy(sorting).use([...order([partial()]), ...later]);
    expect(wire(await handler({ Records }, lambdaContext()))).toEqual(failures(...failed));
    expect(await aws.keys()).toEqual(['bad']);
  });

  test.each([
    [
      'assign them in another order',
      (event) => Object.assign(event, { Records: event.Records.toReversed() }),
      new Error(),
    ],
    ['sort them and fail with what is not JSON', (event) => event.Records.reverse(), 1n],
  ])('the handler may %s', async (_, reorder, reason) => {
    const handle = settle(({ messageId }) => messageId === 'ok' || Promise.reject(reason));
    const handler = middy((event) => reorder(event) && handle(event)).use(order([partial()]));
    const Records = (await mixed()).Records.slice(0, 2);
    expect({ response: wire(await handler({ Records }, lambdaContext())), keys: await aws.keys() }).toEqual({
      response: failures('bad'),
      keys: ['bad'],
    });
  });

  test('a record that the handler filters out is acknowledged, as Middy alone would', async () => {
    const filtering = (event) => failBad(Object.assign(event, { Records: event.Records.slice(1) }));
    const Records = (await mixed()).Records.slice(0, 2);
    expect(wire(await middy(filtering).use(order([partial()]))({ Records }, lambdaContext()))).toEqual(
      failures('bad'),
    );
    expect(await aws.keys()).toContain('bad');
  });

  test('values that sqs-partial-batch-failure discards need not be JSON', async () => {
    const handler = middy(settle(({ messageId }) => (messageId === 'ok' ? 1n : Promise.reject(1n))));
    const Records = (await mixed()).Records.slice(0, 2);
    expect(wire(await handler.use(order([partial()]))({ Records }, lambdaContext()))).toEqual(
      failures('bad'),
    );
    expect({ keys: await aws.keys(), lines: aws.logger.lines }).toEqual({ keys: ['bad'], lines: [] });
  });

  test('every record is reported when the handler throws under sqs-partial-batch-failure', async () => {
    const handler = middy(() => Promise.reject(new Error('boom'))).use(order([partial()]));
    expect(wire(await handler(await mixed(), lambdaContext()))).toEqual(failures('ok', 'bad', 'gone'));
    expect(await aws.keys()).toEqual(['bad', 'ok']);
  });
});

test('an early response from later middleware still reports withheld records and deletes nothing', async () => {
  const handler = middy(async () => {})
    .use(sqsLargeMessage(aws.reading()))
    .use({ before: () => ({ cached: true }) });
  expect(await handler(await mixed(), lambdaContext())).toEqual({ cached: true, ...failures('gone') });
  expect(await aws.keys()).toEqual(['bad', 'ok']);
});

describe.each([
  ['before the middleware', (handle, other) => middy(handle).use([other, sqsLargeMessage(aws.reading())])],
  ['after the middleware', (handle, other) => middy(handle).use([sqsLargeMessage(aws.reading()), other])],
  ['around the wrapper', (handle, other) => middy(withSqsLargeMessage(handle, aws.reading())).use(other)],
])('sqs-partial-batch-failure %s', (_, stack) => {
  const run = async (handle, Records) => {
    const handler = stack(handle, sqsPartialBatchFailure({ logger: false }));
    return { response: wire(await handler({ Records }, lambdaContext())), keys: await aws.keys() };
  };
  const byHand = async ({ Records }) =>
    Records.map(({ messageId: id }) =>
      id === 'ok' ? { status: 'fulfilled', id } : { status: 'rejected', id },
    );

  test.each([
    [2, ['bad']],
    [3, ['bad', 'gone']],
  ])(
    'reads a list that was made by hand, whose failures keep their payloads (%i records)',
    async (count, failed) => {
      const Records = (await mixed()).Records.slice(0, count);
      expect(await run(byHand, Records)).toEqual({ response: failures(...failed), keys: ['bad'] });
    },
  );

  test('fails a record with any other status, and its payload stays', async () => {
    const handle = async () => [{ status: 'fulfilled' }, { status: 'failed' }];
    const Records = (await mixed()).Records.slice(0, 2);
    expect(await run(handle, Records)).toEqual({ response: failures('bad'), keys: ['bad'] });
  });

  test('pairs such a list with the right records behind one that was withheld', async () => {
    const handle = async () => [{ status: 'fulfilled' }, { status: 'failed' }];
    const [ok, bad, gone] = (await mixed()).Records;
    expect(await run(handle, [gone, ok, bad])).toEqual({ response: failures('gone', 'bad'), keys: ['bad'] });
  });

  test('fails every record for a list that is too short, and their payloads stay', async () => {
    const Records = (await mixed()).Records.slice(0, 2);
    expect(await run(() => Promise.allSettled([1]), Records)).toEqual({
      response: failures('ok', 'bad'),
      keys: ['bad', 'ok'],
    });
  });
});
