// Runs Jest, with this script's arguments, against moto in place of fauxqs.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { useDummyAccount } from '../scripts/emulator.js';
import { pythonTools } from './install.js';

const START_TIME_LIMIT_MS = 120_000;

useDummyAccount();
const moto = spawn(join(await pythonTools('moto'), 'moto_server'), ['-H', '127.0.0.1', '-p', '0'], {
  stdio: ['ignore', 'ignore', 'pipe'],
});
try {
  const port = await Promise.race([
    new Promise<string | undefined>((resolve) => {
      let log = '';
      moto.stderr.on('data', (chunk: Buffer) => {
        log = (log + chunk).slice(-2000);
        const found = /Running on http:\/\/127\.0\.0\.1:(\d+)\D/.exec(log);
        if (found) resolve(found[1]);
      });
      moto.on('exit', () => resolve(undefined));
    }),
    sleep(START_TIME_LIMIT_MS, undefined, { ref: false }),
  ]);
  if (!port) throw new Error('moto did not start.');
  const jest = spawn('npm', ['test', '--', '--runInBand', ...process.argv.slice(2)], {
    stdio: 'inherit',
    env: { ...process.env, TEST_EMULATOR_PORT: port },
  });
  const [code] = await once(jest, 'exit');
  process.exitCode = code ?? 1;
} finally {
  moto.kill();
}
