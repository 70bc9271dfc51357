import { BatchProcessor, EventType, processPartialResponse } from '@aws-lambda-powertools/batch';
import { describe, expect, test } from '@jest/globals';
import middy from '@middy/core';
import sqsPartialBatchFailure from '@middy/sqs-partial-batch-failure';
import { enrichedMessageFromS3, withSqsLargeMessage } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { faces } from '../../support/faces.js';
import { faults } from '../../support/fault-proxy.js';
import {
  attribute,
  failures,
  lambdaContext,
  MIB,
  recordingLogger,
  rejection,
  sqsRecord,
} from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const SIZE = 1000;
const messageAttributes = { ExtendedPayloadSize: attribute(SIZE, 'Number') };
const boom = new Error('boom');

const large = (ids, options) =>
  Promise.all([...ids].map((id) => aws.largeRecord(id, id.repeat(SIZE), { messageAttributes, ...options })));
const unmarked = async (ids) => (await large(ids)).map((record) => ({ ...record, messageAttributes: {} }));
const idsOf = (event) => (event.Records ?? event).map(({ messageId }) => messageId).join('');
const asLambdaReads = (response) => JSON.parse(JSON.stringify(response));
const throwOn = (id) => (event) => (idsOf(event).includes(id) ? Promise.reject(boom) : undefined);
const settle = ({ Records }) =>
  Promise.allSettled(
    Records.map(async (record) => (record.messageId === 'c' ? Promise.reject(boom) : record)),
  );

/** A handler with room for two payloads, and what it and `onError` were given. */
function inParts(respond = () => {}, options = {}, face = withSqsLargeMessage) {
  const [parts, errors] = [[], {}];
  const onError = (error, { messageId }) =>
    Object.assign(errors, { [messageId]: error.code ?? error.message });
  const handle = async (event, ...rest) => parts.push(idsOf(event)) && respond(event, ...rest);
  const handler = face(handle, aws.reading({ maxBatchBytes: 2.5 * SIZE, onError, ...options }));
  return {
    parts,
    errors,
    handler,
    run: (Records, context = lambdaContext()) => handler({ Records }, context),
  };
}

describe('a batch that does not fit', () => {
  test.each(['decorator', 'wrapper'])('reaches the handler of the %s in parts, whole', async (name) => {
    const bodies = [];
    const keep = ({ Records }) => void bodies.push(...Records.map(({ body }) => body));
    const { parts, errors, run } = inParts(keep, {}, faces[name]);
    expect(await run(await large('abcde'))).toEqual(failures());
    expect({ parts, errors, keys: await aws.keys() }).toEqual({
      parts: ['ab', 'cd', 'e'],
      errors: {},
      keys: [],
    });
    expect(bodies).toEqual([...'abcde'].map((id) => id.repeat(SIZE)));
  });

  test('keeps its order, with small records and with no sizes stated', async () => {
    aws.proxy.on('GetObject', faults.delay(200), { times: 1, when: ({ path }) => path.endsWith('/a') });
    const [a, b, c, d, e] = await unmarked('abcde');
    const { parts, run } = inParts();
    await run([a, sqsRecord('', { id: 'x' }), b, c, sqsRecord('', { id: 'y' }), d, e]);
    expect(parts).toEqual(['axb', 'cyd', 'e']);
  });

  test('costs one request for each payload whose size is stated', async () => {
    await inParts(undefined, { hedgeAfterMs: 60_000 }).run(await large('abcde'));
    expect(aws.proxy.calls('GetObject')).toHaveLength(5);
  });

  test('has its payloads deleted only after the last part', async () => {
    const stored = [];
    await inParts(async () => void stored.push((await aws.keys()).length)).run(await large('abcde'));
    expect(stored).toEqual([5, 5, 5]);
  });

  test('leaves the event that Lambda holds without bodies, and the parts with theirs', async () => {
    const Records = await large('abc');
    const [before, seen] = [structuredClone(Records), []];
    await inParts((event) => void seen.push(event)).run(Records);
    expect(Records).toEqual(before);
    expect(seen[0].Records[0].body).toBe('a'.repeat(SIZE));
  });

  test('gives a payload that is larger than a part a call of its own', async () => {
    aws.proxy.on('GetObject', async (call) => call.reply({ body: Buffer.alloc(16 * MIB, 'x') }), {
      when: ({ path }) => path.endsWith('/b'),
    });
    const { parts, run } = inParts(undefined, { maxBatchBytes: undefined });
    expect(await run(await unmarked('abc'), lambdaContext({ memoryMb: 128 }))).toEqual(failures());
    expect(parts).toEqual(['a', 'b', 'c']);
  });
});

test('a batch that fits is one call with the event itself, and its result is passed on', async () => {
  const event = { Records: await large('ab') };
  const [first] = event.Records;
  const { handler } = inParts((given) => ({ isSame: given === event && given.Records[0] === first }));
  expect(await handler(event, lambdaContext())).toEqual({ isSame: true });
});

describe('the failures of parts are merged', () => {
  const onlyFor = (id, result) => (event) => (idsOf(event).includes(id) ? result : undefined);
  const circular = {};
  circular.self = circular;

  test.each([
    ['a report', ({ Records }) => failures(Records[0].messageId), 'ace'],
    ['a report as JSON', onlyFor('c', JSON.stringify(failures('d'))), 'd'],
    ['a report with an unknown id', onlyFor('c', failures('z')), 'cd'],
    ['a report in the wrong case', onlyFor('c', { BatchItemFailures: [] }), 'cd'],
    ['a result that is not JSON', onlyFor('c', circular), 'cd'],
    ['a list of statuses', settle, 'c'],
    ['the records', ({ Records }) => Records, ''],
    ['data', () => ({ done: true }), ''],
    ['a throw in the first part', throwOn('a'), 'ab'],
    ['a throw in the last part', throwOn('e'), 'e'],
  ])('from %s', async (_, respond, failed) => {
    const { errors, run } = inParts(respond);
    expect(asLambdaReads(await run(await large('abcde')))).toEqual(failures(...failed));
    expect({ told: Object.keys(errors), keys: await aws.keys() }).toEqual({
      told: [...failed],
      keys: [...failed],
    });
  });

  test('from Powertools Batch, which throws when all of a part fail', async () => {
    const processor = new BatchProcessor(EventType.SQS);
    const handleRecord = async ({ messageId }) => 'cd'.includes(messageId) && Promise.reject(boom);
    const { run } = inParts((event) => processPartialResponse(event, handleRecord, processor));
    expect(await run(await large('abcde'))).toEqual(failures('c', 'd'));
  });

  test('from a part in which nothing can be read', async () => {
    const Records = await large('abcde');
    aws.proxy.on('GetObject', async (call) => call.reply({ body: Buffer.of(0xff) }), {
      when: ({ path }) => /[abe]$/.test(path),
    });
    expect(await inParts().run(Records)).toEqual(failures('a', 'b', 'e'));
  });

  test("from an error given to Lambda's callback, which would fail every part", async () => {
    const given = [];
    const { handler } = inParts((event, _, callback) => callback(idsOf(event) === 'c' ? boom : null));
    const response = await handler({ Records: await large('abc') }, lambdaContext(), (error) =>
      given.push(error),
    );
    expect({ response, given }).toEqual({ response: failures('c'), given: [] });
  });

  test('and an error that Lambda no longer sees is logged', async () => {
    const logger = recordingLogger();
    await inParts(throwOn('c'), { logger }).run(await large('abc'));
    expect(logger.lines).toMatchObject([{ level: 'error', messageId: 'c' }]);
  });

  test('and stop the rest of their FIFO group only, which is not downloaded', async () => {
    const Records = [...(await large('abc', { group: 'one' })), ...(await large('de', { group: 'two' }))];
    const { parts, errors, run } = inParts((event) => (idsOf(event) === 'ab' ? failures('b') : undefined));
    expect(await run(Records)).toEqual(failures('b', 'c'));
    expect({ parts, blocked: errors.c }).toEqual({ parts: ['ab', 'de'], blocked: 'GROUP_BLOCKED' });
    expect(aws.proxy.calls('GetObject').map(({ path }) => path.at(-1))).not.toContain('c');
  });
});

describe('the invocation fails, and every payload stays,', () => {
  test('when every part throws', async () => {
    expect(await rejection(inParts(() => Promise.reject(boom)).run(await large('abc')))).toBe(boom);
    expect(await aws.keys()).toHaveLength(3);
  });

  test('when no part can be read', async () => {
    const Records = await large('abc');
    aws.proxy.on('GetObject', async (call) => call.reply({ body: Buffer.of(0xff) }));
    expect((await rejection(inParts().run(Records))).code).toBe('PAYLOAD_UNDECODABLE');
    expect(await aws.keys()).toHaveLength(3);
  });

  test.each([
    ['throws', throwOn('c')],
    ['returns a rejection', settle],
  ])('as soon as a part %s, where records cannot be reported', async (_, respond) => {
    const { parts, run } = inParts(respond, { reportBatchItemFailures: false });
    expect(await rejection(run(await large('abcde')))).toBe(boom);
    expect({ parts, keys: await aws.keys() }).toEqual({ parts: ['ab', 'cd'], keys: [...'abcde'] });
  });
});

describe('near the deadline', () => {
  /** The first part takes all but a moment of the time. */
  function runningOut(options) {
    let leftMs = 50_000;
    const { run, ...seen } = inParts(() => {
      leftMs = 900;
    }, options);
    return { ...seen, run: (Records) => run(Records, { getRemainingTimeInMillis: () => leftMs }) };
  }

  test('no further part starts, and its records are reported', async () => {
    const { parts, errors, run } = runningOut();
    expect(await run([...(await large('abc')), sqsRecord('', { id: 'x' })])).toEqual(failures('c', 'x'));
    expect({ parts, errors }).toEqual({ parts: ['ab'], errors: { c: 'OUT_OF_TIME', x: 'OUT_OF_TIME' } });
    expect(await aws.keys()).toEqual(['c']);
  });

  test('the invocation fails where records cannot be reported', async () => {
    const { run } = runningOut({ reportBatchItemFailures: false });
    expect((await rejection(run(await large('abc')))).code).toBe('OUT_OF_TIME');
    expect(await aws.keys()).toHaveLength(3);
  });

  test('a part that has started is awaited, or it would run on into the next invocation', async () => {
    const ended = [];
    const { run } = inParts(async (event) =>
      ended.push(await sleep(idsOf(event) === 'c' ? 9500 : 0, idsOf(event))),
    );
    await run(await large('abc'), lambdaContext({ timeMs: 10_000 }));
    expect(ended).toEqual(['ab', 'c']);
  });
});

describe('in a batch that is split although the middleware would take it whole', () => {
  async function runAt128Mb(respond) {
    aws.proxy.on('GetObject', async (call) => call.reply({ body: Buffer.alloc(5 * MIB, 'x') }));
    const { run } = inParts(respond, { maxBatchBytes: undefined });
    return run(await unmarked('abc'), lambdaContext({ memoryMb: 128 }));
  }

  test('a throw fails the invocation, which needs no ReportBatchItemFailures', async () => {
    expect(await rejection(runAt128Mb(throwOn('b')))).toBe(boom);
    expect(await aws.keys()).toEqual([...'abc']);
  });

  test('a part that fails in Powertools Batch is reported', async () => {
    const processor = new BatchProcessor(EventType.SQS);
    const handleRecord = async ({ messageId }) => messageId === 'b' && Promise.reject(boom);
    expect(await runAt128Mb((event) => processPartialResponse(event, handleRecord, processor))).toEqual(
      failures('b'),
    );
  });
});

describe('parts work', () => {
  test('around Middy, whose middleware then runs for each part', async () => {
    const aroundMiddy = (handle, options) =>
      withSqsLargeMessage(middy(handle).use(sqsPartialBatchFailure({ logger: false })), options);
    const { parts, run } = inParts(settle, {}, aroundMiddy);
    expect(await run(await large('abcde'))).toEqual(failures('c'));
    expect({ parts, keys: await aws.keys() }).toEqual({ parts: ['ab', 'cd', 'e'], keys: ['c'] });
  });

  test("inside Middy, whose partial batch failure pairs one list with the event's records", async () => {
    const { handler } = inParts((event) => throwOn('e')(event) ?? settle(event));
    const outer = middy(handler).use(sqsPartialBatchFailure({ logger: false }));
    expect(await outer({ Records: await large('abcde') }, lambdaContext())).toEqual(failures('c', 'e'));
    expect(await aws.keys()).toEqual(['c', 'e']);
  });

  test.each([
    ['inside a lazy entry point', { lazy: true }, {}],
    ['around an entry point with less room', { maxBatchBytes: 2.5 * SIZE }, { maxBatchBytes: SIZE }],
  ])('%s', async (_, outerOptions, innerOptions) => {
    const { parts, handler } = inParts(throwOn('c'), innerOptions);
    const outer = withSqsLargeMessage(handler, aws.reading(outerOptions));
    expect(await outer({ Records: await unmarked('abcde') }, lambdaContext())).toEqual(failures('c', 'd'));
    expect({ parts, keys: await aws.keys() }).toEqual({ parts: ['ab', 'cd', 'e'], keys: ['c', 'd'] });
  });

  test("in a pipe's target, each as a bare array", async () => {
    const { parts, handler } = inParts((event) => failures(event[0].messageId), { pipe: 'target' });
    expect(await handler(await large('abc'), lambdaContext())).toEqual(failures('a', 'c'));
    expect(parts).toEqual(['ab', 'c']);
  });
});

describe('there are no parts', () => {
  test("under Middy's middleware", async () => {
    const { parts, errors, run } = inParts(undefined, {}, faces.middleware);
    expect(await run(await large('abc'))).toEqual(failures('c'));
    expect({ parts, errors }).toEqual({ parts: ['ab'], errors: { c: 'MEMORY_BUDGET_EXCEEDED' } });
  });

  test('in a pipe whose role is not told, as it may be an enrichment', async () => {
    const { parts, handler } = inParts();
    expect(await handler(await large('abc'), lambdaContext())).toEqual(failures('c'));
    expect(parts).toEqual(['ab']);
  });

  const enriched = (handle, options) => (event) => enrichedMessageFromS3(event, handle, options);
  test.each([
    ["in a pipe's enrichment", { pipe: 'enrichment' }, undefined, lambdaContext],
    ['in a durable function', {}, undefined, () => ({ lambdaContext: lambdaContext() })],
    ['for enrichedMessageFromS3', {}, enriched, lambdaContext],
  ])('%s', async (_, options, face, context) => {
    const { parts, run } = inParts(undefined, options, face);
    const { code } = await rejection(run(await large('abc'), context()));
    expect({ code, parts }).toEqual({ code: 'MEMORY_BUDGET_EXCEEDED', parts: [] });
  });

  test('and the middleware has a third of the memory above 64 MiB', async () => {
    aws.proxy.on('GetObject', async (call) => call.reply({ body: Buffer.alloc(7 * MIB, 'x') }));
    const { parts, run } = inParts(undefined, { maxBatchBytes: undefined }, faces.middleware);
    await run(await unmarked('abc'), lambdaContext({ memoryMb: 128 }));
    expect(parts).toEqual(['abc']);
  });
});

const insideMiddy = (handler) => middy(handler).use(sqsPartialBatchFailure({ logger: false }));

test('a record that Middy sends back stops its FIFO group in later parts', async () => {
  const { parts, handler } = inParts(({ Records }) =>
    Records.map(({ messageId: id }) => ({ id, status: id === 'b' ? 'rejected' : 'fulfilled' })),
  );
  const response = await insideMiddy(handler)(
    { Records: await large('abcd', { group: 'g' }) },
    lambdaContext(),
  );
  expect({ parts, response, keys: await aws.keys() }).toEqual({
    parts: ['ab'],
    response: failures(...'bcd'),
    keys: [...'bcd'],
  });
});

test('a list of the wrong length puts only its own part in doubt', async () => {
  const { handler } = inParts((event) =>
    Promise.allSettled(idsOf(event) === 'ab' ? [1] : event.Records.map(() => 1)),
  );
  expect(await insideMiddy(handler)({ Records: await large('abcd') }, lambdaContext())).toEqual(
    failures('a', 'b'),
  );
});

test.each([
  ['an earlier', 'cd', 'a'],
  ['a later', 'ab', 'c'],
])('a report that names a record of %s part sends that record back', async (_, part, id) => {
  const { run } = inParts((event) => (idsOf(event) === part ? failures(id) : undefined));
  const { batchItemFailures } = await run(await large('abcd'));
  expect({ ids: batchItemFailures.map((each) => each.itemIdentifier), keys: await aws.keys() }).toEqual({
    ids: expect.arrayContaining([id]),
    keys: expect.arrayContaining([id]),
  });
});
