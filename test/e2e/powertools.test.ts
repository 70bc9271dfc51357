// Runs the files of docs/powertools.md with the real Logger, Tracer, Metrics, Parser and Batch.
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { run } from '../../scripts/run.js';
import { useAws } from '../support/aws.js';
import { npmProject } from '../support/install.js';
import { blocksOf, folderForBlocks } from '../support/manual.js';
import { failures, sqsRecord, until } from '../support/records.js';

jest.setTimeout(300_000);
const aws = useAws();

const TRACER = 'node_modules/@aws-lambda-powertools/tracer';
const SEGMENT = '## index.handler';
/** Each block names its file in its first line. */
const FILES = Object.fromEntries(blocksOf('powertools.md').map((code) => [/\/\/ (\S+)/.exec(code)[1], code]));
const folder = folderForBlocks();

/** Stands in for X-Ray's daemon. */
const daemon = createSocket('udp4');
const segments = [];
daemon.on('message', (packet) => segments.push(JSON.parse(packet.toString().split('\n')[1])));
let programs: string;

beforeAll(async () => {
  await once(daemon.bind(0, '127.0.0.1'), 'listening');
  programs = await npmProject('powertools');
  mkdirSync(dirname(join(folder, TRACER)), { recursive: true });
  symlinkSync(join(programs, TRACER), join(folder, TRACER));
  const project = { extends: '../../tsconfig.json', include: ['*.ts'], exclude: [] };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(project));
});
afterAll(() => {
  daemon.close();
  rmSync(folder, { recursive: true });
});

function writeFiles(edit = (code) => code) {
  for (const [name, code] of Object.entries(FILES)) writeFileSync(join(folder, name), edit(code));
}

/** Handles the batches in one process, and gives what each invocation answered, logged and published. */
async function invoke(file, batches, edit) {
  writeFiles(edit);
  const invocations = batches.map((Records, index) => ({
    event: { Records },
    awsRequestId: `request-${index}`,
    traceId: `1-6b2e8f00-${randomBytes(12).toString('hex')}`,
  }));
  const env = {
    AWS_ENDPOINT_URL: aws.endpoint,
    AWS_EXECUTION_ENV: 'AWS_Lambda_nodejs24.x',
    AWS_XRAY_DAEMON_ADDRESS: `127.0.0.1:${daemon.address().port}`,
    LAMBDA_TASK_ROOT: folder,
    PAYLOAD_BUCKET: aws.bucket,
    TSX_TSCONFIG_PATH: join(folder, 'tsconfig.json'),
    _HANDLER: 'index.handler',
  };
  const args = [
    '--import',
    'tsx',
    join(programs, 'invoke.mjs'),
    join(folder, file),
    JSON.stringify(invocations),
  ];
  // The logger writes errors to standard error.
  const output = await run('sh', ['-c', '"$@" 2>&1', 'sh', process.execPath, ...args], { env });
  const lines = output.match(/^\{.*/gm).map((line) => JSON.parse(line));
  return invocations.map(({ traceId }) => {
    const own = lines.splice(0, lines.findIndex((line) => 'answer' in line) + 1);
    const logs = own.filter(({ level }) => level);
    return {
      traceId,
      answer: own.at(-1).answer,
      logs,
      requestIds: logs.map((line) => line.function_request_id),
      flushes: own.filter(({ _aws }) => _aws),
    };
  });
}

/** Waits for the handler's segment and for this many calls to S3, and gives the operations that are in the segment. */
async function tracedInHandler({ traceId }, count) {
  const withChildren = (segment) => [
    segment,
    ...(segment.subsegments ?? []).flatMap((child) => withChildren({ ...child, parent_id: segment.id })),
  ];
  const named = (wanted) =>
    segments
      .filter(({ trace_id }) => trace_id === traceId)
      .flatMap(withChildren)
      .filter(({ name }) => name === wanted);
  await until(() => named(SEGMENT).length === 1 && named('S3').length === count);
  return named('S3')
    .filter(({ parent_id }) => parent_id === named(SEGMENT)[0].id)
    .map((call) => call.aws.operation)
    .sort();
}

const order = (id, count = 1) => JSON.stringify({ id, lines: Array(count).fill('x'.repeat(100)) });
const saved = ({ logs }) => logs.filter(({ message }) => message === 'Order saved');
const dropping = (code) => code.replace('options = {', "options = { onMissingPayload: 'drop',");
const libraryFirst = (code) =>
  code.replace(/(^ {2}(?:@|\.use).*\n(?:.*\n){2})(.*(?:@S|\(s)qsLargeMessage\(.*\n)/m, '$2$1');

test('the files compile', async () => {
  writeFiles();
  expect(await run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', folder])).toBe('');
});

describe.each(['decorator.ts', 'middy.ts'])('%s', (file) => {
  test('gives each invocation its own logs, metrics and trace, and fails only the bad records', async () => {
    const [mixed, allMissing, healthy] = await invoke(file, [
      [
        await aws.largeRecord('large', order('large', 20_000)),
        sqsRecord(order('small')),
        await aws.largeRecord('invalid', '{"id":7}'),
        aws.pointerRecord('missing'),
      ],
      [aws.pointerRecord('gone-1'), aws.pointerRecord('gone-2')],
      [await aws.largeRecord('later', order('later'))],
    ]);

    expect(mixed).toMatchObject({
      answer: failures('invalid', 'missing'),
      requestIds: Array(4).fill('request-0'),
      flushes: [{ PayloadsRead: 2, PayloadReadFailures: 1 }],
    });
    expect(Object.fromEntries(saved(mixed).map(({ id, lines }) => [id, lines]))).toEqual({
      large: 20_000,
      small: 1,
    });
    expect(mixed.logs[0]).toMatchObject({ level: 'ERROR', messageId: 'missing' });
    expect(mixed.logs[3]).toMatchObject({ message: 'Order failed', error: { name: 'ParsingError' } });
    expect(await tracedInHandler(mixed, 4)).toEqual(['DeleteObjects', ...Array(3).fill('GetObject')]);

    expect(allMissing).toMatchObject({
      answer: { thrown: 'FailedProcessingLargePayloadError' },
      requestIds: ['request-1', 'request-1'],
      flushes: [{ PayloadReadFailures: 2 }],
    });
    expect(await tracedInHandler(allMissing, 2)).toEqual(['GetObject', 'GetObject']);

    expect(healthy).toMatchObject({
      answer: failures(),
      requestIds: ['request-2'],
      flushes: [{ PayloadsRead: 1 }],
    });
    expect(healthy.flushes[0]).not.toHaveProperty('PayloadReadFailures');
    expect(await tracedInHandler(healthy, 2)).toEqual(['DeleteObjects', 'GetObject']);
    expect(await aws.keys()).toEqual(['invalid']);
  });

  test('publishes the metrics and the trace of a batch that is dropped whole', async () => {
    const results = await invoke(file, [[aws.pointerRecord('a')], [aws.pointerRecord('b')]], dropping);
    for (const [index, result] of results.entries()) {
      expect(result).toMatchObject({
        answer: failures(),
        requestIds: [`request-${index}`],
        flushes: [{ PayloadReadFailures: 1 }],
      });
      expect(await tracedInHandler(result, 1)).toEqual(['GetObject']);
    }
  });

  test('with the library first, logs, metrics and S3 calls miss their invocation', async () => {
    const [first, second] = await invoke(
      file,
      [[await aws.largeRecord('a', order('a')), aws.pointerRecord('b')], [aws.pointerRecord('c')]],
      (code) => libraryFirst(dropping(code)),
    );
    expect(first).toMatchObject({ requestIds: [undefined, 'request-0'], flushes: [] });
    expect(await tracedInHandler(first, 3)).toEqual([]);
    expect(second).toMatchObject({ requestIds: ['request-0'], flushes: [] });
  });

  test('throwOnEmptyMetrics can fail an invocation whose payloads are already deleted', async () => {
    const throwing = (code) =>
      code
        .replace('  metrics,\n', '')
        .replace('logMetrics(metrics)', 'logMetrics(metrics, { throwOnEmptyMetrics: true })')
        .replace('logMetrics()', 'logMetrics({ throwOnEmptyMetrics: true })');
    const [{ answer }] = await invoke(file, [[await aws.largeRecord('a', order('a'))]], throwing);
    expect(answer).toEqual({ thrown: 'RangeError' });
    expect(await aws.keys()).toEqual([]);
  });
});
