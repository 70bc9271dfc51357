import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { startFaultProxy } from '../../support/fault-proxy.js';
import { TABLE } from './queues.js';

/**
 * Node accepts one connection on a port for each turn of its event loop. The proxy shares that loop with busy
 * clients, so on one port a burst of connections would wait for seconds.
 */
const PORTS = 64;

/** SQS and S3 behind a fault proxy, and DynamoDB. `connectToProxy` is for an agent's `createConnection`. */
export async function startServices() {
  const child = fork(new URL('services-process.ts', import.meta.url), [TABLE]);
  const [{ port, endpoint, tableEndpoint }] = await once(child, 'message');
  const proxy = Object.assign(await startFaultProxy(port), { recording: false, keepsAbandonedPolls: true });
  const listeners = Array.from({ length: PORTS }, () => createServer({ noDelay: true }, proxy.accept));
  await Promise.all(listeners.map((listener) => once(listener.listen(0, '127.0.0.1'), 'listening')));
  let connections = 0;
  return {
    proxy,
    directEndpoint: endpoint,
    tableEndpoint,
    connectToProxy: (options) =>
      connect({ ...options, port: listeners[connections++ % PORTS].address().port }),
    async stop() {
      for (const listener of listeners) listener.close();
      await proxy.stop();
      child.disconnect();
      await once(child, 'exit');
    },
  };
}
