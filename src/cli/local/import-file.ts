/** Imports a file that is found at run time. No other code may, since a bundler cannot follow it. */
export function importFile<Exports>(url: URL): Promise<Exports> {
  return import(url.href);
}
