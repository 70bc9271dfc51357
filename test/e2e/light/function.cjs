// Reads the event in the file that it is given, whole and as streams, and prints the digests and the errors' codes.
const { createHash } = require('node:crypto');
const { readFileSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { openPayload, withSqsLargeMessage } = require('entry');

const event = () => JSON.parse(readFileSync(process.argv[2], 'utf8'));
const result = { whole: [], streamed: [], errors: [] };
const options = {
  throwOnFullBatchFailure: false,
  logger: { warn: (_, { reason }) => result.errors.push(reason), error() {} },
  onError: ({ code, cause }) => result.errors.push(`${code} ${cause?.name}`),
};

/** A slow reader has its socket paused. */
async function digestOf(chunks) {
  const hash = createHash('md5');
  for await (const chunk of chunks) hash.update(await sleep(0, chunk));
  return hash.digest('hex');
}

async function readWhole({ Records }) {
  result.whole = await Promise.all(Records.map(({ body }) => digestOf([body])));
}

async function readStreams({ Records }) {
  result.streamed = await Promise.all(Records.map(async (record) => digestOf(await openPayload(record))));
}

withSqsLargeMessage(readWhole, { ...options, deletePayloads: false })(event(), {})
  .then(
    () =>
      result.errors.length > 0 || withSqsLargeMessage(readStreams, { ...options, lazy: true })(event(), {}),
  )
  .then(() => console.log(JSON.stringify(result)));
