import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pythonTools } from '../install.js';
import { type Server, startRouter } from './router.js';

const START_TIME_LIMIT_MS = 120_000;

/**
 * Starts moto on loopback, and installs it from PyPI the first time. Unlike SQS, after a visibility timeout it gives
 * one message of a FIFO group for each receive.
 */
export async function startMoto(): Promise<Server> {
  const python = join(await pythonTools('moto'), 'python');
  const moto = spawn(python, ['test/support/programs/python/moto-server.py'], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  try {
    const [port] = await once(createInterface(moto.stdout), 'line', {
      signal: AbortSignal.timeout(START_TIME_LIMIT_MS),
    });
    const router = await startRouter(Number(port), Number(port));
    return { port: router.port, stop: () => router.stop().finally(() => moto.kill()) };
  } catch (error) {
    moto.kill();
    throw error;
  }
}
