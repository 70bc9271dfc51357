// Runs an example function on an event file, against an emulator of its own.
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readEventFile } from '../src/cli/invoke/event-file.js';
import { isolatedVariables } from '../src/cli/local/environment.js';
import { describeFailure, FunctionProcess } from '../src/cli/local/function-process.js';
import { findModule } from '../src/cli/local/handler-module.js';
import { Input } from '../src/cli/send/input.js';
import { useDummyAccount } from '../test/support/emulators/dummy-account.js';
import { serveIdempotencyTable } from '../test/support/emulators/idempotency-table.js';
import { serveSamples } from '../test/support/samples.js';
import { runCommand, UsageError } from './command.js';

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
  const input = new Input(resolve(process.env.INIT_CWD ?? '', file));
  const saved = await readEventFile(input, new AbortController().signal);

  useDummyAccount();
  const samples = await serveSamples();
  const table = name === 'idempotent' ? await serveIdempotencyTable('seen') : undefined;
  const lambda = new FunctionProcess({
    module: findModule(fileURLToPath(new URL(`../examples/${name}.ts`, import.meta.url))),
    handler: 'handler',
    memory: 1024,
    timeout: 50,
    output: process.stdout,
    variables: {
      ...isolatedVariables(samples.endpoint),
      ...samples.variables(),
      ...(table && { AWS_ENDPOINT_URL_DYNAMODB: table.endpoint, IDEMPOTENCY_TABLE: 'seen' }),
    },
  });

  const before = await samples.keys();
  const { response, error } = await lambda.invoke(JSON.parse(samples.readdress(JSON.stringify(saved))));
  lambda.stop();
  if (error) {
    console.error(`The function threw ${describeFailure(error)}`);
    process.exitCode = 1;
  } else {
    console.log('Response:', JSON.stringify(response, null, 2));
  }
  const after = await samples.keys();
  console.log('Payloads deleted:', before.filter((key) => !after.includes(key)).join(', ') || 'none');
  await table?.stop();
  await samples.stop();
});
