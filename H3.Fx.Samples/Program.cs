using H3.Fx;
using H3.Fx.Samples;
using Microsoft.Extensions.Configuration;

// Rooms, runs and chats are in this process, or, with --Redis=host:port, shared with other nodes.
var settings = new ConfigurationBuilder().AddEnvironmentVariables("H3FX_").AddCommandLine(args).Build();
var redis = settings["Redis"];
await using var store = string.IsNullOrEmpty(redis) ? null : new RedisTopicStore(redis);
var books = new Books(settings["Shop"] ?? Path.Combine(AppContext.BaseDirectory, "shop.db"));
using var model = Models.From(settings);

await Showcase.On(books, store, model).RunAsync(args);
