// What a burst of separate sends costs. Each run makes a new default client, so it pays for its connections.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { SqsProducer } from 'sqs-large-message/sqs';
import { MESSAGE_BYTES } from './model.ts';
import { OURS, type Work } from './work.ts';

type Send = (body: string) => Promise<unknown>;

const BODIES = Array.from({ length: 1000 }, (_, index) => String(index).padEnd(MESSAGE_BYTES));

const server = fork('bench/server/sends.ts');
const [port] = await once(server, 'message');
const endpoint = `http://127.0.0.1:${port}`;
const queueUrl = `${endpoint}/000000000000/bench`;

/** The most that any run of a contender took. */
const counts = new Map<string, { requests: number; connections: number }>();
process.on('exit', () => {
  for (const [name, { requests, connections }] of counts)
    console.log(`1,000 concurrent sends, ${name}: ${requests} requests on ${connections} connections.`);
});

function plain(): Send {
  const client = new SQSClient({ endpoint });
  return (MessageBody) => client.send(new SendMessageCommand({ QueueUrl: queueUrl, MessageBody }));
}

function ours(lingerMs?: number): Send {
  // A default client reads its endpoint when it is made.
  process.env.AWS_ENDPOINT_URL_SQS = endpoint;
  const producer = new SqsProducer({ queueUrl, lingerMs });
  delete process.env.AWS_ENDPOINT_URL_SQS;
  return (body) => producer.send({ body });
}

function contender(name: string, make: () => Send): Work['contenders'] {
  const processorMs = async (): Promise<number> => {
    const before = process.cpuUsage();
    await Promise.all(BODIES.map(make()));
    const { user, system } = process.cpuUsage(before);
    server.send('count');
    const [seen] = await once(server, 'message');
    const { requests = 0, connections = 0 } = counts.get(name) ?? {};
    counts.set(name, {
      requests: Math.max(requests, seen.requests),
      connections: Math.max(connections, seen.connections),
    });
    return (user + system) / 1000;
  };
  return { [name]: processorMs };
}

export const LINGERING_WORK: Work[] = [
  {
    title: '1,000 concurrent sends of 1 kB, processor time',
    unit: 'ms',
    rounds: 21,
    contenders: {
      ...contender('plain', plain),
      ...contender(OURS, ours),
      ...contender(`${OURS}, lingerMs: 0`, () => ours(0)),
    },
  },
];
