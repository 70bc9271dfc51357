import { setMaxListeners } from 'node:events';

/** A controller whose signal many pieces of work listen to. Node would warn at the eleventh. */
export function sharedController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}
