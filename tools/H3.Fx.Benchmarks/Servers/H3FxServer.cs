namespace H3.Fx.Benchmarks;

internal static class H3FxServer
{
    private static readonly Topic<Tick> Topic = new();
    private static readonly Topic<Chat> Room = new();
    private static readonly Topic<Chat> Inbox = new();

    public static App App => Enumerable.Range(0, Sources.Routes)
        .Aggregate(new App(), (app, n) =>
            app.Get($"/params/r{n}/:owner/:repo", e => $"{e.Params["owner"]} {e.Params["repo"]}"))
        .Get("/tokens/:count", From.Route<int>("count"), count => Result.EventStream(Shop.Tokens(count)))
        .Get("/events/:count", From.Route<int>("count"), count => Result.EventStream(Shop.Events(count)))
        .Get("/rows/:count", From.Route<int>("count"), count => Result.JsonArray(Shop.Rows(count)))
        .Get("/list", _ => Result.Json(Shop.Page))
        .Post("/shops/:shop/orders", From.Route<int>("shop"), From.Query<bool>("express"), From.Json<Order>(),
            (shop, express, order) => Result.Json(Shop.Place(shop, express, order)))
        .Get("/room", _ => Result.EventStream(Room))
        .Post("/say", From.Json<Chat>(), async chat =>
        {
            await Room.PublishAsync(chat);
            return Result.NoContent();
        })
        .Get("/mapped", _ => Result.EventStream(Shop.Events(2000)).MapItems<OrderEvent, Summary>(Shop.Summarise))
        .Get("/compressed", Middleware.Compress()(_ => Result.JsonArray(Shop.Rows(5000))))
        .Get("/cached", Middleware.Cache(TimeSpan.FromDays(1))(_ => Result.Json(Shop.NextCatalogue())))
        .Get("/socket", _ => Result.WebSocket(incoming => incoming))
        .Get("/silent", _ => Result.EventStream(Shop.Silent()))
        .Get("/text", _ => "Hello, World!")
        .Get("/json", _ => Result.Json(new Tick(1, "item", 1.5)))
        .Post("/echo", async e => Result.Json(await e.Body.ReadJsonAsync<Tick>()))
        .Get("/sse", _ => Result.EventStream(Sources.Ready()))
        .Get("/sse-yield", _ => Result.EventStream(Sources.Yielding()))
        .Get("/lines", _ => Result.JsonLines(Sources.Ready()))
        .Get("/array", _ => Result.JsonArray(Sources.Ready()))
        .Get("/chunks", _ => Result.Iterable(Sources.Chunks()))
        .Static("/files", Sources.Files)
        .Get("/topic", _ => Result.EventStream(Topic))
        .Get("/feed", _ => Result.EventStream(new LiveFeed().With("a", Topic).With("b", Room).With("c", Inbox)))
        .Get("/publish/:count", From.Route<int>("count"), async count =>
        {
            await foreach (var tick in Sources.Yielding().Take(count))
            {
                await Topic.PublishAsync(tick);
            }

            return "";
        })
        .Get("/heap", _ => Probes.HeapBytes())
        .Get("/jit", _ => Probes.JitTicks());

    public static Task RunAsync(string[] args) =>
        (Shop.IsGenerated(args) ? App.WithJson(ShopJson.Default) : App).RunAsync(args);
}
