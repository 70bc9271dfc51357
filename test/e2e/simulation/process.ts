import { Agent } from 'node:http';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { DeleteObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { ChangeMessageVisibilityBatchCommand, SQSClient } from '@aws-sdk/client-sqs';
import { clientConfig } from '../../support/emulators/emulator.js';
import { until } from '../../support/records.js';

export const REQUEST_TIMEOUT_MS = 1500;
export const STALL_TIMEOUT_MS = 1000;
export const silent = { warn() {}, error() {} };

/** The SDK's default, and so what a user's own client has. */
const MAX_SOCKETS = 50;

/** A model of a process. It can crash before or after any request or handler; then nothing more leaves it. */
export function newProcess(world, host, crashRate) {
  const agents = [];
  const configFor = (endpoint, overrides) => {
    agents.push(Object.assign(new Agent({ keepAlive: true, maxSockets: MAX_SOCKETS }), overrides));
    return { ...clientConfig(endpoint), requestHandler: { httpAgent: agents.at(-1) } };
  };
  const viaProxy = () => configFor(world.proxy.endpoint, { createConnection: world.services.connectToProxy });
  const s3Client = new S3Client({ ...viaProxy(), forcePathStyle: true });
  const sqsClient = new SQSClient(viaProxy());
  const dynamoDbClient = new DynamoDBClient(configFor(world.services.tableEndpoint));
  const self = {
    host,
    dead: false,
    crashed: false,
    /** The pause or stop that is under way. */
    interruption: undefined,
    options: { s3Client, sqsClient, logger: silent },
    dynamoDbClient,
    step() {
      if (!self.dead && world.chance.maybe(crashRate)) {
        world.count('crash');
        world.attempts.blame(world.attempts.heldBy(self), 'crash');
        self.crashed = true;
        self.end();
      }
      if (self.dead) throw Object.assign(new Error('crashed'), { $metadata: { httpStatusCode: 400 } });
    },
    end() {
      self.dead = true;
      for (const agent of agents) {
        // A request that had passed its last step must not open a socket afterwards.
        agent.createConnection = (_, done) => done(new Error('crashed'));
        for (const waiting of Object.values(agent.requests).flat()) waiting.destroy(new Error('crashed'));
        agent.destroy();
      }
    },
    /** Ends a process that has finished its work, and so must have let go of every socket. */
    async exit() {
      const isIdle = () => self.dead || agents.every(({ sockets }) => Object.keys(sockets).length === 0);
      await until(isIdle, 10_000).catch(() => world.violations.push('A socket was never released.'));
      self.end();
    },
  };
  const id = String(world.processes.push(self) - 1);
  const mortal =
    (next, { commandName }) =>
    async (args) => {
      self.step();
      args.request.headers['x-process'] = id;
      const result = await next(args);
      result.output.Body?.on('error', () => {});
      if (world.deleteEarly && commandName === 'GetObjectCommand') {
        await world.direct.s3Client.send(new DeleteObjectCommand(args.input));
      }
      if (world.wasteReceives) await giveSomeBack(sqsClient, args.input.QueueUrl, result.output);
      try {
        self.step();
      } catch (error) {
        result.output.Body?.destroy();
        throw error;
      }
      return result;
    };
  // Inside the SDK's retries, so that a dead process repeats nothing.
  for (const client of [s3Client, sqsClient, dynamoDbClient])
    client.middlewareStack.add(mortal, { step: 'finalizeRequest', priority: 'low' });
  return self;
}

/** What a careless consumer would do, for the simulation to catch. */
async function giveSomeBack(sqsClient, QueueUrl, output) {
  const isChosen = ({ MessageAttributes }) => MessageAttributes.number.StringValue.endsWith('9');
  const chosen = output.Messages?.filter(isChosen) ?? [];
  if (chosen.length === 0) return;
  output.Messages = output.Messages.filter((message) => !isChosen(message));
  const Entries = chosen.map(({ ReceiptHandle }, index) => ({
    Id: `${index}`,
    ReceiptHandle,
    VisibilityTimeout: 0,
  }));
  await sqsClient.send(new ChangeMessageVisibilityBatchCommand({ QueueUrl, Entries }), {
    abortSignal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  });
}
