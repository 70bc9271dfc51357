import { runConsumers } from './consumer-host.js';
import { injectFaults } from './inject-faults.js';
import { runLambda } from './lambda-host.js';
import { closeWorld, openWorld, sendAll } from './world.js';

/** One seeded run under random faults. Returns what happened, and every promise that was broken. */
export async function simulate(options) {
  const world = await openWorld(options);
  const { standard, fifo } = world.queues;
  injectFaults(world);
  const hosts = [standard, fifo].flatMap((queue) => [
    runLambda(world, queue),
    runConsumers(world, [standard, fifo]),
  ]);
  await sendAll(world, world.messages);
  return closeWorld(world, hosts);
}
