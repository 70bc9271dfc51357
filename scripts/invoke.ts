// Runs an example function on an event file, against an emulator of its own.
import { resolve } from 'node:path';
import { useDummyAccount } from '../test/support/emulators/dummy-account.js';
import { serveIdempotencyTable } from '../test/support/emulators/idempotency-table.js';
import { lambdaContext } from '../test/support/lambda-context.js';
import { serveSamples } from '../test/support/samples.js';
import { runCommand, UsageError } from './command.js';
import { readEventFile } from './event-file.js';

const FUNCTIONS: readonly string[] = [
  'decorator',
  'middy',
  'processor',
  'idempotent',
  'producer',
  'webhook',
  'sns-subscriber',
  'eventbridge-target',
  'inspect',
];

await runCommand(async () => {
  const [example = '', file, ...extra] = process.argv.slice(2);
  const name = example.replace(/^(\.\/)?examples\/|\.ts$/g, '');
  if (!FUNCTIONS.includes(name) || !file || extra.length > 0) {
    throw new UsageError(
      `Usage: npm run invoke -- <example> <event file>\nExamples: ${FUNCTIONS.join(', ')}`,
    );
  }
  const saved = readEventFile(resolve(process.env.INIT_CWD ?? '', file));

  useDummyAccount();
  const samples = await serveSamples();
  const table = name === 'idempotent' ? await serveIdempotencyTable('seen') : undefined;
  useDummyAccount({
    ...samples.variables(),
    ...(table && { AWS_ENDPOINT_URL_DYNAMODB: table.endpoint, IDEMPOTENCY_TABLE: 'seen' }),
  });
  const event = JSON.parse(samples.readdress(JSON.stringify(saved)));

  const before = await samples.keys();
  try {
    const { handler } = await import(`../examples/${name}.js`);
    console.log('Response:', JSON.stringify((await handler(event, lambdaContext())) ?? null, null, 2));
  } catch (error) {
    console.error(`The function threw ${error}`);
    process.exitCode = 1;
  }
  const after = await samples.keys();
  console.log('Payloads deleted:', before.filter((key) => !after.includes(key)).join(', ') || 'none');
  await table?.stop();
  await samples.stop();
});
