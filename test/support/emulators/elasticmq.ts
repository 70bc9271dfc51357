import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { javaClassPath } from '../install.js';
import { REGION } from './dummy-account.js';
import { type Emulator, startEmulator } from './emulator.js';
import { type Server, startRouter } from './router.js';

const HOST = '127.0.0.1';
const START_TIME_LIMIT_MS = 120_000;
const STARTED = /visible server address http:\/\/[^:]+:(\d+)/;
const SETTINGS: Record<string, string | number | boolean> = {
  'rest-sqs.bind-hostname': HOST,
  'rest-sqs.bind-port': 0,
  'generate-node-address': true,
  'rest-stats.enabled': false,
  'aws.region': REGION,
  // The defaults would cut a 20 s poll on a busy machine, and close a kept connection as it is used again.
  'pekko.http.server.request-timeout': '60s',
  'pekko.http.server.idle-timeout': 'infinite',
};

async function startJavaServer(): Promise<Server> {
  const properties = Object.entries(SETTINGS).map(([name, value]) => `-D${name}=${value}`);
  const classPath = await javaClassPath('elasticmq');
  const java = spawn('java', [...properties, '-cp', classPath, 'org.elasticmq.server.Main'], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  await once(java, 'spawn');
  const closed = once(java, 'close');
  const stop = async (): Promise<void> => {
    java.kill('SIGKILL');
    await closed;
  };

  const timer = setTimeout(stop, START_TIME_LIMIT_MS);
  const printed: string[] = [];
  for await (const line of createInterface(java.stdout)) {
    printed.push(line);
    if (STARTED.test(line)) break;
  }
  clearTimeout(timer);
  // Its log must still be read, or it would block on a full pipe.
  java.stdout.resume();
  const port = Number(STARTED.exec(printed.at(-1) ?? '')?.[1]);
  if (!port) throw new Error(`ElasticMQ did not start.\n${printed.join('\n')}`);
  return { port, stop };
}

/**
 * Starts ElasticMQ on loopback, and installs it from Maven the first time. It has only SQS, so fauxqs answers
 * S3 and SNS at the same endpoint. A topic there cannot deliver to a queue.
 */
export async function startElasticMq(): Promise<Emulator> {
  const sqs = await startJavaServer();
  const others = await startEmulator();
  const router = await startRouter(sqs.port, others.port);
  return {
    port: router.port,
    endpoint: `http://${HOST}:${router.port}`,
    async stop() {
      await router.stop();
      await Promise.all([sqs.stop(), others.stop()]);
    },
  };
}
