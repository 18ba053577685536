using Microsoft.Extensions.AI;

namespace H3.Fx.Samples;

/// <summary>Every sample in one app, with its OpenAPI document.</summary>
internal static class Showcase
{
    public static App On(Books books, TopicStore? store, IChatClient? model = null) => new App()
        .WithMethodOverride()
        .Mount("/", Tour.App).ExcludeFromOpenApi()
        .Mount("/hello", Hello.App)
        .Mount("/report", Report.App)
        .Mount("/ticks", Ticks.App)
        .Mount("/chart", Chart.App)
        .Mount("/api/todos", Todos.App)
        .Mount("/api/me", Account.App)
        .Mount("/download", Download.App)
        .Mount("/upload", Upload.App)
        .Mount("/rooms", Rooms.On(new(new() { Store = store, MaxTopics = 1000, MaxRetainedBytes = 2 << 20 })))
        .Mount("/chat", Chat.On(store)).ExcludeFromOpenApi()
        .Mount("/runs", Answers.On(new() { Store = store }))
        .Mount("/api/chat", Assistant.Chat(model ??= new ScriptedModel(), store)).ExcludeFromOpenApi()
        .Mount("/v1/chat/completions", Assistant.Completions(model)).ExcludeFromOpenApi()
        .Mount("/shop", new Shop(books, store).App).ExcludeFromOpenApi()
        .Mount("/lab", Lab.App)
        .Mount("/reference", Reference.App).ExcludeFromOpenApi()
        .ServeOpenApi("/openapi.json", "H3.Fx samples");
}
