import { hasSubscribers } from 'node:diagnostics_channel';
import { builtIn, nodeTls } from './loading.js';

/**
 * Has Node load and compile what the first request needs, by starting one on a socket that is never connected. Tracers
 * that replace `https.request` do not see it, and where one listens to Node's channels it is left out.
 */
export async function warmUpSockets(): Promise<void> {
  // Lets the rest of the user's module run first, as it may start such a tracer.
  await undefined;
  if (['created', 'start', 'error'].some((event) => hasSubscribers(`http.client.request.${event}`))) return;
  builtIn('node:dns');
  const agent = Object.assign(new (builtIn('node:https').Agent)(), {
    createConnection: () => new (nodeTls().TLSSocket)(undefined as never),
  });
  const options = { agent, protocol: 'https:', host: 'warm-up.invalid', headers: { a: 'a' } };
  new (builtIn('node:http').ClientRequest)(options)
    .on('error', () => {})
    .end()
    .destroy();
}
