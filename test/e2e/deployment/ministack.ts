import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { DUMMY_ACCOUNT } from '../../support/emulators/dummy-account.js';
import type { Emulator } from '../../support/emulators/emulator.js';
import { pythonTools } from '../../support/install.js';
import { eventually } from './eventually.js';

const HOST = '127.0.0.1';

/** Starts MiniStack on loopback, with its files in `folder`, and installs it from PyPI the first time. */
export async function startMiniStack(folder: string): Promise<Emulator> {
  const program = join(await pythonTools('ministack'), 'ministack');
  // It writes its port into queue URLs, so it cannot be left to choose one.
  const port = await freePort();
  const endpoint = `http://${HOST}:${port}`;
  const ministack = spawn(program, {
    stdio: ['ignore', 'pipe', 'pipe'],
    // Its functions inherit these.
    env: {
      ...DUMMY_ACCOUNT,
      AWS_ENDPOINT_URL: endpoint,
      PATH: process.env.PATH,
      TMPDIR: folder,
      GATEWAY_PORT: String(port),
      LAMBDA_EXECUTOR: 'local',
      // By default it listens on every interface, opens two more ports, and removes containers.
      BIND_HOST: HOST,
      MINISTACK_HOST: HOST,
      SFTP_ENABLED: '0',
      IOT_MTLS_ENABLED: '0',
      DOCKER_HOST: `unix://${join(folder, 'no-docker')}`,
    },
  });
  let log = '';
  for (const stream of [ministack.stdout, ministack.stderr]) stream.on('data', (chunk) => (log += chunk));
  const closed = once(ministack, 'close');
  const stop = async (): Promise<void> => {
    ministack.kill('SIGKILL');
    await closed;
  };

  try {
    await eventually('MiniStack to start', async () => {
      if (ministack.exitCode !== null) throw new Error(`MiniStack did not start.\n${log}`);
      return log.includes(`Running on ${endpoint}`);
    });
  } catch (error) {
    await stop();
    throw error;
  }
  return { port, endpoint, stop };
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
