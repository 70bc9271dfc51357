// Prints the processor time of one import. It lives here so that the peers' names resolve.
const before = process.cpuUsage();
await import(String(process.argv[2]));
const { user, system } = process.cpuUsage(before);
console.log((user + system) / 1000);

export {};
