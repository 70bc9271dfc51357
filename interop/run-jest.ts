import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** Runs Jest against the emulator on this loopback port, and gives its exit status. */
export async function runJestOn(port: number, args: readonly string[]): Promise<number> {
  const jest = spawn('npm', ['test', '--', '--runInBand', ...args], {
    stdio: 'inherit',
    env: { ...process.env, TEST_EMULATOR_PORT: String(port) },
  });
  const [code] = await once(jest, 'exit');
  return code ?? 1;
}
