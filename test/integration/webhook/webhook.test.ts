import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import * as fc from 'fast-check';
import { createWebhookHandler } from 'sqs-large-message/webhook';
import { Webhook } from 'standardwebhooks';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { useConsumers } from '../../support/consuming.js';
import { check } from '../../support/property.js';
import { failures, lambdaContext, MIB, sqsRecord, textOf, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn } = useConsumers(aws);
const secretOf = (letter) => `whsec_${Buffer.alloc(32, letter).toString('base64')}`;
const requests = [];
let respond: unknown;
let url: string;

const server = createServer(async (request, response) => {
  const { method, headers, socket } = request;
  requests.push({
    method,
    path: request.url,
    headers,
    socket,
    body: `${Buffer.concat(await request.toArray())}`,
  });
  respond(response);
});
const answer = (status, headers) => {
  respond = (response) => response.writeHead(status, headers).end();
};
beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  url = `http://127.0.0.1:${server.address().port}/hook?token=secret`;
});
beforeEach(() => {
  requests.length = 0;
  answer(200);
  // The records here are made up, so SQS would refuse their receipt handles.
  const confirm = async (call) => call.reply({ body: JSON.stringify({ Successful: call.input.Entries }) });
  aws.proxy.on('ChangeMessageVisibilityBatch', confirm, { when: ({ body }) => body.includes('handle-') });
});
afterAll(() => {
  server.closeAllConnections();
  server.close();
});

const handlerWith = (options) =>
  createWebhookHandler(aws.processing({ allowPrivateAddresses: true, ...options }));
const message = (fields) => JSON.stringify({ url, payload: { n: 1 }, ...fields });
const deliver = (body, options, receiveCount = 1) => {
  const record = sqsRecord(body, { id: 'm', attributes: { ApproximateReceiveCount: `${receiveCount}` } });
  return handlerWith(options)({ Records: [record] }, lambdaContext());
};
const waits = () =>
  aws.proxy.calls('ChangeMessageVisibilityBatch').map(({ input }) => input.Entries[0].VisibilityTimeout);

describe('a delivery', () => {
  test('POSTs an offloaded payload with the expected headers, and deletes it', async () => {
    const payload = { text: textOf(2 * MIB) };
    const Records = [await aws.largeRecord('a', message({ payload, eventType: 'render', attempt: 3 }))];
    expect(await handlerWith({ headerPrefix: 'Acme' })({ Records }, lambdaContext())).toEqual(failures());
    expect(requests).toMatchObject([
      { method: 'POST', path: '/hook?token=secret', body: JSON.stringify(payload) },
    ]);
    expect(requests[0].headers).toMatchObject({
      'content-type': 'application/json',
      'x-acme-event-type': 'render',
      'x-acme-attempt': '3',
      'user-agent': 'Acme-Webhook/1.0',
    });
    expect(await aws.keys()).toEqual([]);
  });

  test('sends the payload as the message spelt it', async () => {
    await deliver(
      `{"payload":1,"x":{"payload":2},"pay\\u006coad": {"n":12345678901234567890,"s":"\\\\\\"},"} ,"url":"${url}"}`,
    );
    expect(requests[0].body).toBe('{"n":12345678901234567890,"s":"\\\\\\"},"}');
    await check(50, fc.jsonValue(), fc.jsonValue(), async (before, payload) => {
      await deliver(JSON.stringify({ before, payload, url, after: before }));
      expect(requests.at(-1).body).toBe(JSON.stringify(payload));
    });
  });

  test('counts a redirect as success without following it, unless only 2xx counts', async () => {
    answer(302, { location: `${url}&next` });
    expect(await deliver(message())).toEqual(failures());
    expect(await deliver(message(), { successStatuses: '2xx' })).toEqual(failures('m'));
    expect(requests).toHaveLength(2);
  });

  describe('that is answered before it has been read', () => {
    async function deliverEarly(bytes, handle, options) {
      const early = createServer(handle);
      await once(early.listen(0, '127.0.0.1'), 'listening');
      try {
        const body = message({
          url: `http://127.0.0.1:${early.address().port}`,
          payload: 'x'.repeat(bytes - 2),
        });
        // The simulated clock runs on while the kernel waits for an acknowledgement.
        return await deliver(body, { requestTimeoutMs: 40_000, ...options });
      } finally {
        early.close().closeAllConnections();
      }
    }

    test.each([
      [21 * MIB, (response) => response.end()],
      [21 * MIB, (response) => response.write('more to come')],
      [MIB, (response) => response.end()],
    ])('still brings all of its %i bytes', async (bytes, finish) => {
      let received = 0;
      const response = await deliverEarly(bytes, (request, answered) => {
        request.on('data', ({ length }) => (received += length)).pause();
        finish(answered.writeHead(202));
        setTimeout(() => request.resume(), 200);
      });
      expect({ response, received }).toEqual({ response: failures(), received: bytes });
    });

    test.each([[1000], [200_000], [21 * MIB]])(
      'brings all of its %i bytes to a subscriber that sends its headers first and ends when it has read',
      async (bytes) => {
        let received = 0;
        const response = await deliverEarly(bytes, async (request, answered) => {
          answered.writeHead(202).flushHeaders();
          await sleep(50);
          try {
            for await (const { length } of request) received += await sleep(2, length);
          } catch {
            // Node drops what is unread when the sender hangs up.
          }
          answered.end();
        });
        expect({ response, received }).toEqual({ response: failures(), received: bytes });
      },
    );

    test.each([
      ['hangs up', (request) => setTimeout(() => request.socket.destroy(), 100)],
      ['never reads', () => {}],
    ])('fails if the subscriber then %s', async (_, then) => {
      const handle = (request, answered) => {
        request.on('data', () => {}).pause();
        answered.writeHead(202).end();
        then(request);
      };
      expect(await deliverEarly(21 * MIB, handle, { requestTimeoutMs: 1000 })).toEqual(failures('m'));
    });

    test('takes a refusal at its word', async () => {
      await deliverEarly(21 * MIB, (request, answered) => {
        request.on('data', () => {}).pause();
        answered.writeHead(503, { 'retry-after': '77' }).end();
      });
      expect(waits()).toEqual([77]);
    });
  });

  test('is cut off when the subscriber is slow, or its response endless', async () => {
    respond = () => {};
    expect(await deliver(message(), { requestTimeoutMs: 500 })).toEqual(failures('m'));
    respond = (response) => response.writeHead(200).write('more to come');
    expect(await deliver(message())).toEqual(failures());
    await until(() => requests.every(({ socket }) => socket.destroyed));
  });

  test("is signed with each of its URL's secrets, with the same id and bytes on every attempt", async () => {
    const secrets = [secretOf('a'), secretOf('b')];
    const secret = async (given) => (given === url ? secrets : undefined);
    await deliver(message(), { secret }, 1);
    await deliver(message(), { secret }, 2);
    for (const { body, headers } of requests) {
      for (const each of secrets) expect(new Webhook(each).verify(body, headers)).toEqual({ n: 1 });
      expect(() => new Webhook(secretOf('c')).verify(body, headers)).toThrow();
    }
    expect(requests.map(({ headers }) => [headers['webhook-id'], headers['x-shotstack-attempt']])).toEqual([
      ['m', '1'],
      ['m', '2'],
    ]);
    expect(() => handlerWith({ secret: 'hunter2' })).toThrow(/^(?!.*hunter2).*"secret"/);
  });

  test('runs under SqsConsumer, through a retry', async () => {
    respond = (response) => response.writeHead(requests.length === 1 ? 500 : 204).end();
    const queue = await queueWith([message()]);
    const { consumer } = consumerOn(queue, { eventHandler: handlerWith({ backoff: () => 0 }) });
    consumer.start();
    await until(() => consumer.counters.processed === 1);
    expect(requests.map(({ headers }) => headers['x-shotstack-attempt'])).toEqual(['1', '2']);
    expect(await aws.keys()).toEqual([]);
  });
});

describe('a failed delivery', () => {
  test('waits n³ seconds, and goes to the dead-letter queue after ten attempts', async () => {
    const dead = await aws.queue();
    answer(500);
    for (let count = 1; count <= 10; count++)
      await deliver(message(), { deadLetterQueueUrl: dead.url }, count);
    expect(waits()).toEqual([8, 27, 64, 125, 216, 343, 512, 729, 900]);
    expect(await dead.receive()).toMatchObject([{ Body: message() }]);
    expect(aws.logger.lines.at(-1).reason).toMatch(/Attempt 10 of 10 .* \(status 500\)/);
    expect(JSON.stringify(aws.logger.lines)).not.toContain('secret');
  });

  test('goes to the dead-letter queue after maxAttempts', async () => {
    const dead = await aws.queue();
    const options = { deadLetterQueueUrl: dead.url, maxAttempts: 2 };
    answer(500);
    expect({ response: await deliver(message(), options, 1), deadLetters: await dead.depth() }).toEqual({
      response: failures('m'),
      deadLetters: 0,
    });
    expect({ response: await deliver(message(), options, 2), deadLetters: await dead.depth() }).toEqual({
      response: failures(),
      deadLetters: 1,
    });
  });

  test.each([
    ['120', 120],
    ['99999999999999999999', 3600],
    ['Fri, 01 Jan 2100 00:00:00 GMT', 3600],
    ['Sat, 01 Jan 2000 00:00:00 GMT', 4],
    ['-5', 4],
    ['1.5', 4],
    ['soon 2100', 4],
  ])('with Retry-After %s waits %i s', async (value, seconds) => {
    answer(429, { 'retry-after': value });
    await deliver(message(), { backoffExponent: 2 });
    expect(waits()).toEqual([seconds]);
  });

  test.each([
    ['a 410', () => message(), 'gone', 1],
    ['text', () => 'hello', 'not JSON', 0],
    ['no payload', () => message({ payload: undefined }), '"payload"', 0],
    ['another scheme', () => message({ url: url.replace('http', 'ftp') }), '"url"', 0],
    ['a line break in the event type', () => message({ eventType: 'a\r\nX-Injected: 1' }), '"eventType"', 0],
    ['an attempt that is no number', () => message({ attempt: '1\r\n' }), '"attempt"', 0],
  ])('with %s is dead-lettered at once, with its payload and the reason', async (_, make, words, count) => {
    const dead = await aws.queue();
    answer(410);
    const Records = [await aws.largeRecord('a', make())];
    expect(await handlerWith({ deadLetterQueueUrl: dead.url })({ Records }, lambdaContext())).toEqual(
      failures(),
    );
    expect({ deadLetters: await dead.depth(), keys: await aws.keys(), requests: requests.length }).toEqual({
      deadLetters: 1,
      keys: ['a'],
      requests: count,
    });
    expect(aws.logger.lines).toMatchObject([{ reason: expect.stringContaining(words) }]);
  });
});

describe('addresses', () => {
  test.each(['127.0.0.1', 'localhost', '2130706433', '0x7f.1', '[::ffff:127.0.0.1]'])(
    "of the tests' own server are refused by default: %s",
    async (host) => {
      const response = await deliver(message({ url: url.replace('127.0.0.1', host) }), {
        allowPrivateAddresses: false,
      });
      expect({ response, requests }).toEqual({ response: failures('m'), requests: [] });
      expect(aws.logger.lines[0].reason).toContain('not a public address');
    },
  );
});
