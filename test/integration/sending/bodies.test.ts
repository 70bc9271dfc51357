import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { RetryLadder } from 'sqs-large-message/ladder';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { readQueue } from '../../support/reading.js';
import { MIB, md5, rejection, until } from '../../support/records.js';
import { withProducer } from './set-up.js';

const aws = useAws();

class Money {
  #cents = 5;
  get cents() {
    return this.#cents;
  }
}

describe('a body that JSON would empty', () => {
  test.each([
    ['a Response', new Response('text'), 'text()'],
    ['a Request', new Request('http://127.0.0.1/'), 'text()'],
    ['an Error', new TypeError('broken'), '{ name, message }'],
    ['an Error with a code', Object.assign(new Error('broken'), { code: 'E' }), '{ name, message }'],
    ['Headers', new Headers({ a: 'b' }), 'Object.fromEntries'],
    ['URLSearchParams', new URLSearchParams('a=b'), 'Object.fromEntries'],
    ['FormData', new FormData(), 'Object.fromEntries'],
    ['an iterator', [1].values(), 'Array.from'],
    ['a Map with a field', Object.assign(new Map([[1, 2]]), { id: 7 }), 'Object.fromEntries'],
    ['an object with only inherited fields', Object.create({ a: 1 }), 'a plain object'],
    ['a RegExp', /a/, 'toJSON'],
    ['a class whose getter shows a private field', new Money(), 'a Money'],
    ['the same with an undefined field', Object.assign(new Money(), { note: undefined }), 'a Money'],
    [
      'a class that shows its items only by iteration',
      new (class Bag {
        *[Symbol.iterator]() {
          yield 1;
        }
      })(),
      'a Bag',
    ],
    ['a Set in a field', { tags: new Set(['a']) }, 'Array.from'],
    ['a Blob in a field', { file: new Blob(['a']) }, 'stream()'],
    ['an ArrayBuffer in a field', { bytes: new ArrayBuffer(1) }, 'base64'],
    ['an empty Set as the whole body', new Set(), 'Array.from'],
    ['an invalid Date', new Date(Number.NaN), 'Invalid Date'],
    ['a Map in a field', { order: { items: new Map([[1, 2]]) } }, 'field "items" is a Map'],
    ['a stream in a field', { file: Readable.from(['abc']) }, 'field "file" is a stream'],
    ['an Error in a list', [new Error('broken')], 'is an Error'],
  ])('is refused, with what to pass: %s', async (_, body, words) => {
    const { producer } = await withProducer(aws);
    const error = await rejection(producer.send({ body }));
    expect(error).toMatchObject({ code: 'MESSAGE_INVALID', message: expect.stringContaining(words) });
    expect(aws.proxy.calls()).toEqual([]);
  });

  test.each([
    ['an empty Set', new Set()],
    ['an empty Map', new Map()],
    ['empty Headers', new Headers()],
    ['empty URLSearchParams', new URLSearchParams()],
    ['an empty Blob', new Blob([])],
    ['an empty ArrayBuffer', new ArrayBuffer(0)],
    [
      'a collection that has not been loaded',
      new (class {
        [Symbol.iterator]() {
          throw new Error('not loaded');
        }
      })(),
    ],
    ['a WeakMap', new WeakMap()],
    [
      'an instance with a constant getter',
      new (class {
        get type() {
          return 'ping';
        }
      })(),
    ],
    [
      'an instance with a tag',
      new (class {
        get [Symbol.toStringTag]() {
          return 'Ping';
        }
      })(),
    ],
    [
      'an instance with a private method',
      new (class {
        #log() {}
        run() {
          this.#log();
        }
      })(),
    ],
    [
      'an instance whose getters show nothing',
      new (class {
        #items = [];
        get items() {
          return this.#items;
        }
        get isEmpty() {
          return this.#items.length === 0;
        }
        get now() {
          return performance.now();
        }
        get size() {
          return this.#items.length;
        }
      })(),
    ],
    [
      'an instance with defaults on its prototype',
      new (Object.assign(class {}.prototype, { id: 'none' }).constructor)(),
    ],
  ])('is not one with %s in a field', async (_, value) => {
    const { queue, producer } = await withProducer(aws);
    await producer.send({ body: { id: 1, value } });
    expect(await readQueue(aws, queue, 1)).toEqual(['{"id":1,"value":{}}']);
  });

  test('is not one that is really empty, or has toJSON', async () => {
    const { queue, producer } = await withProducer(aws);
    const tags = Object.assign(new Set(['a']), { toJSON: () => ['a'] });
    const body = [{}, Object.create(null), new (class Ping {})(), { a: undefined }, tags, new Date(0), '{}'];
    await producer.send({ body });
    expect(await readQueue(aws, queue, 1)).toEqual([JSON.stringify(body)]);
  });
});

describe('a Readable that something else reads too', () => {
  const whole = 'abcde'.repeat(20_000);
  const source = () =>
    Readable.from(
      (async function* () {
        for (const piece of whole.match(/.{1000}/g)) yield await sleep(1, piece);
      })(),
    );
  const late = ({ body }, next) => until(() => body.readableDidRead).then(() => next());
  const stored = async ({ payload }) => md5((await aws.get(payload.key)).bytes);

  test.each([
    ['a listener', (stream, add) => stream.on('data', add)],
    [
      'a pipe',
      (stream, add) => stream.pipe(new Writable({ write: (chunk, _, done) => done(void add(chunk)) })),
    ],
  ])('is sent whole by a send that starts at once, and %s gets it all', async (_, watch) => {
    const { producer } = await withProducer(aws);
    const [body, seen] = [source(), []];
    watch(body, (chunk) => seen.push(chunk));
    expect(await stored(await producer.send({ body }))).toBe(md5(whole));
    expect(md5(seen.join(''))).toBe(md5(whole));
  });

  test('is refused at the end of a batch, and by a ladder that must find its queue first', async () => {
    const watched = () => ({ body: source().on('data', () => {}) });
    const { producer } = await withProducer(aws, { concurrency: 1 });
    const { failures } = await rejection(producer.sendBatch([watched(), watched()]));
    expect(failures).toMatchObject([{ index: 1, error: { code: 'MESSAGE_INVALID' } }]);
    const options = aws.sending({ name: aws.bucket });
    await new RetryLadder(options).create([{ visibilityTimeoutSeconds: 1 }]);
    const message = watched();
    aws.proxy.on('GetQueueUrl', (call) =>
      until(() => message.body.readableDidRead).then(() => faults.none(call)),
    );
    await expect(new RetryLadder(options).send(message)).rejects.toThrow('new stream');
  });

  test('is left flowing for middleware that waits for its end', async () => {
    const { producer } = await withProducer(aws, { alwaysOffload: true });
    const seen = [];
    producer.use(({ body }, next) => once(body, 'end').then(() => next({ body: seen.join('') })));
    const body = source().on('data', (chunk) => seen.push(chunk));
    expect(await stored(await producer.send({ body }))).toBe(md5(whole));
  });

  const neverDrains = () => new Writable({ highWaterMark: 1, write() {} });
  test.each([
    ['before it was handed over', (body, send) => once(body, 'data').then(send)],
    ['after it was handed over', (body, send) => Promise.all([send(), body.resume()])],
    ['to a listener', (body, send) => body.on('data', () => {}) && send()],
    [
      'into a pipe that is now full',
      (body, send) => body.pipe(neverDrains()) && once(body, 'pause').then(send),
    ],
  ])('is refused when its start has flowed away %s', async (_, run) => {
    const { producer, queue } = await withProducer(aws);
    const body = source();
    const error = await rejection(run(body, () => producer.use(late).send({ body })));
    expect(error).toMatchObject({ code: 'MESSAGE_INVALID', message: expect.stringContaining('new stream') });
    expect(await queue.depth()).toBe(0);
  });

  test('goes whole to one of two sends, and the other is refused', async () => {
    const { producer } = await withProducer(aws);
    const body = source();
    const [first, second] = await Promise.allSettled([producer.send({ body }), producer.send({ body })]);
    expect(await stored(first.value)).toBe(md5(whole));
    expect(second.reason?.message).toContain('another send');
  });

  test('is sent whole when middleware looks at its start and puts that back', async () => {
    const { producer } = await withProducer(aws);
    producer.use(async ({ body }, next) => {
      await once(body, 'readable');
      body.unshift(body.read());
      return sleep(30).then(() => next());
    });
    expect(await stored(await producer.send({ body: source() }))).toBe(md5(whole));
  });
});

describe('one buffer that is filled again and again', () => {
  function* refilled(letters, size = 1) {
    const buffer = Buffer.alloc(size);
    for (const letter of letters) yield buffer.fill(letter);
  }

  test.each([
    [1, false],
    [3 * MIB, false],
    [MIB, true],
  ])('is stored as each chunk was (%i bytes, compress: %s)', async (size, compress) => {
    const { producer } = await withProducer(aws, { compress });
    const body = (async function* () {
      yield* refilled('abc', size);
    })();
    const { bytes } = await aws.get((await producer.send({ body })).payload.key);
    expect(md5(compress ? gunzipSync(bytes) : bytes)).toBe(
      md5([...'abc'].map((c) => c.repeat(size)).join('')),
    );
  });

  test.each([
    ['sendBatch', (producer, rows) => producer.sendBatch(rows.map((body) => ({ body })))],
    [
      'a stream',
      (producer, rows) =>
        pipeline(rows, producer.createWriteStream({ toMessage: async (body) => ({ body }) })),
    ],
  ])('gives %s each message as it was', async (_, sendAll) => {
    const { queue, producer } = await withProducer(aws);
    producer.use((_message, next) => sleep(5).then(() => next()));
    await sendAll(producer, refilled('abc', 2 * MIB));
    expect((await readQueue(aws, queue, 3)).map((body) => body[0] + body.at(-1)).sort()).toEqual([
      'aa',
      'bb',
      'cc',
    ]);
  });

  const asMessages = (rows) => rows.map((body) => ({ body }));
  test.each([
    ['sendBatch', (producer, rows) => producer.sendBatch(asMessages(rows))],
    ['a stream of bodies', (producer, rows) => pipeline(rows, producer.createWriteStream())],
    [
      'a stream of messages',
      (producer, rows) => pipeline(asMessages(rows), producer.createWriteStream({ toMessage: (row) => row })),
    ],
  ])('is in the failures of %s as it was, to be sent again', async (_, sendAll) => {
    const { producer } = await withProducer(aws);
    aws.proxy.on('SendMessageBatch', faults.error(403, 'AccessDenied'));
    const { failures } = await rejection(sendAll(producer, refilled('abc')));
    expect(failures.map(({ input }) => `${input.body ?? input}`)).toEqual(['a', 'b', 'c']);
  });
});

describe('a body that fails while it waits fails only its message', () => {
  const missing = () => createReadStream('no-such-file');

  test('when middleware made it', async () => {
    const { producer } = await withProducer(aws);
    producer.use((_, next) => next({ body: missing() }));
    producer.use((_, next) => sleep(50).then(() => next()));
    await expect(producer.send({ body: 'id' })).rejects.toMatchObject({ cause: { code: 'ENOENT' } });
  });

  test.each([['write'], ['end']])("when %s has put it in a stream's buffer", async (method) => {
    const { producer } = await withProducer(aws);
    const stream = producer.createWriteStream({ toMessage: (row) => sleep(50, row) });
    stream.write({ body: 'first' });
    stream[method]({ body: missing() });
    const error = await new Promise((resolve) => stream.end().on('error', resolve));
    expect(error.failures).toMatchObject([{ index: 1, error: { code: 'UPLOAD_FAILED' } }]);
  });

  test('when it is a promise', async () => {
    const { producer } = await withProducer(aws);
    await expect(producer.send({ body: Promise.reject(new Error()) })).rejects.toThrow('await');
  });
});
