// Runs Jest, with this script's arguments, against moto in place of fauxqs.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { useDummyAccount } from '../scripts/dummy-account.js';
import { pythonTools } from './install.js';
import { startRouter } from './router.js';
import { runJestOn } from './run-jest.js';

const START_TIME_LIMIT_MS = 120_000;

useDummyAccount();
const moto = spawn(join(await pythonTools('moto'), 'python'), ['interop/python/moto-server.py'], {
  stdio: ['ignore', 'pipe', 'inherit'],
});
try {
  const [port] = await once(createInterface(moto.stdout), 'line', {
    signal: AbortSignal.timeout(START_TIME_LIMIT_MS),
  });
  const router = await startRouter(Number(port), Number(port));
  process.exitCode = await runJestOn(router.port, process.argv.slice(2)).finally(router.stop);
} finally {
  moto.kill();
}
