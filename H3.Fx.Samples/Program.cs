using H3.Fx;
using H3.Fx.Samples;
using Microsoft.Extensions.Configuration;

// Rooms, runs and chats are in this process, or, with --Redis=host:port or --Postgres=CONNECTION, shared with other
// nodes.
var settings = new ConfigurationBuilder().AddEnvironmentVariables("H3FX_").AddCommandLine(args).Build();
var (redis, postgres) = (settings["Redis"], settings["Postgres"]);
if (redis is [_, ..] && postgres is [_, ..])
{
    Console.Error.WriteLine("Give either --Redis or --Postgres, not both.");
    Environment.Exit(2);
}

await using var onRedis = redis is [_, ..] ? new RedisTopicStore(redis) : null;
await using var onPostgres = postgres is [_, ..] ? new PostgresTopicStore(postgres) : null;
var store = (TopicStore?)onRedis ?? onPostgres;
var books = new Books(settings["Shop"] ?? Path.Combine(AppContext.BaseDirectory, "shop.db"));
using var model = Models.From(settings);

await Showcase.On(books, store, model).RunAsync(args);
