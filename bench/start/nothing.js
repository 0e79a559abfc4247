// What every launch costs.
console.log('ready');
setInterval(() => {}, 1000);
