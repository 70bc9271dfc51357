// AWS's Runtime Interface Emulator, which `sam local` runs in its container. It needs none.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pythonTools } from '../../support/install.js';
import { type BuiltFunction, type RunningFunction, startRuntime } from './runtime-process.js';

const START_ATTEMPTS = 600;

/** Serves a function one invocation at a time, with Lambda's timeout and response limit. */
export async function startOnEmulator(built: BuiltFunction, timeoutSeconds = 30): Promise<RunningFunction> {
  const name = `aws-lambda-rie-${process.arch === 'x64' ? 'x86_64' : process.arch}`;
  const lib = join(await pythonTools('sam'), '../lib');
  const emulator = join(lib, String(readdirSync(lib)[0]), 'site-packages/samcli/local/rapid', name);
  const [port, apiPort] = await freePorts();
  const variables = { ...built.variables, AWS_LAMBDA_FUNCTION_TIMEOUT: String(timeoutSeconds) };
  const { log, stop, whileRunning } = startRuntime({ ...built, variables }, [
    emulator,
    // Without an address it listens on every interface.
    ...['--runtime-interface-emulator-address', `127.0.0.1:${port}`],
    ...['--runtime-api-address', `127.0.0.1:${apiPort}`],
  ]);

  return {
    async invoke(event) {
      for (let attempt = 0; attempt < START_ATTEMPTS && !(await whileRunning(isListening(port))); attempt++)
        await sleep(50);
      const url = `http://127.0.0.1:${port}/2015-03-31/functions/function/invocations`;
      const response = await whileRunning(fetch(url, { method: 'POST', body: JSON.stringify(event) }));
      // Every outcome has the status 200.
      const text = await response.text();
      if (text.startsWith('Task timed out')) return { kind: 'timeout', body: text };
      const body = JSON.parse(text);
      return { kind: body?.errorType ? 'error' : 'response', body };
    },
    log,
    stop,
  };
}

/** The emulator does not say which port it got, so it cannot be given port 0. */
async function freePorts(): Promise<[number, number]> {
  const servers = [createServer(), createServer()];
  await Promise.all(servers.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports as [number, number];
}

async function isListening(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  const listening = await once(socket, 'connect').then(
    () => true,
    () => false,
  );
  socket.destroy();
  return listening;
}
