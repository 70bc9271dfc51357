// Serves the sample payloads, queues and a webhook subscriber until it is interrupted.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { DUMMY_ACCOUNT, useDummyAccount } from '../test/support/emulators/dummy-account.js';
import { CONTAINER_HOST, SUBSCRIBER_PORT, serveSamples } from '../test/support/samples.js';
import { runCommand, UsageError } from './command.js';

await runCommand(async () => {
  const { values } = parseArgs({
    options: {
      host: { type: 'string', default: '127.0.0.1' },
      port: { type: 'string', default: '4566' },
      'subscriber-port': { type: 'string', default: String(SUBSCRIBER_PORT) },
      out: { type: 'string', default: '.cache' },
    },
  });
  const portIn = (flag: 'port' | 'subscriber-port'): number => {
    if (/^\d+$/.test(values[flag]) && Number(values[flag]) <= 65_535) return Number(values[flag]);
    throw new UsageError(`--${flag} takes a number from 0 to 65535.`);
  };
  // An empty host would mean every interface.
  if (!values.host) throw new UsageError('--host takes an address.');

  useDummyAccount();
  const samples = await serveSamples({
    forContainers: true,
    host: values.host,
    port: portIn('port'),
    subscriberPort: portIn('subscriber-port'),
  });
  const [forSam, forNode] = [join(values.out, 'sam-env.json'), join(values.out, 'local.env')];
  mkdirSync(values.out, { recursive: true });
  writeFileSync(forSam, JSON.stringify({ Parameters: samples.variables(CONTAINER_HOST) }, null, 2));
  const variables = Object.entries({ ...DUMMY_ACCOUNT, ...samples.variables() });
  writeFileSync(forNode, variables.map(([name, value]) => `${name}=${value}\n`).join(''));

  await samples.keepRestoring();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void samples.stop());

  console.log(`SQS, SNS and S3 are at ${samples.endpoint}, a webhook subscriber at ${samples.subscriberOrigin}.
In another terminal:

  npm run sam:build
  sam local invoke DecoratorFunction -t .aws-sam/build/template.yaml -e events/sqs-mixed.json \\
    --env-vars ${forSam} --add-host ${CONTAINER_HOST}:host-gateway

or, without Docker:

  (set -a; . ${forNode}; npx tsx examples/consumer.ts)

Ready. Ctrl-C stops it.`);
});
