// Prints how long one import takes. It lives here so that the peers' names resolve.
const start = performance.now();
await import(String(process.argv[2]));
console.log(performance.now() - start);

export {};
