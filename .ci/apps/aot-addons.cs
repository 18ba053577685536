#:package H3.Fx.Redis@0.2.0
#:package H3.Fx.Proxy@0.2.0
#:package H3.Fx.OpenApi@0.2.0
#:package H3.Fx.AI@0.2.0

using System.ComponentModel.DataAnnotations;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
using H3.Fx;
using H3.Fx.AI;
using Microsoft.Extensions.AI;

var store = new RedisTopicStore(Environment.GetEnvironmentVariable("REDIS")!);
var runs = new Runs<Line>(new() { Store = store }, AppJson.Default.Line)
{
    OnEnd = async (_, run, stop) => Console.WriteLine($"Ended: {await run.GetInputAsync<Line>(stop)}"),
};
ChatResponseUpdate[] answer = [new(ChatRole.Assistant, "Hello") { FinishReason = ChatFinishReason.Stop }];

await new App()
    .WithJson(AppJson.Default)
    .Post("/orders", From.Form<Order>(), order => $"{order.Lines[1].Sku} {order.Due:O} {order.Photo?.FileName}")
    .Get("/run", async e =>
    {
        await runs["a"].StartAsync(e, (_, _) => new Line[] { new("a", 1) }.ToAsyncEnumerable());
        return Result.EventStream(runs["a"]);
    })
    .WithServices(services => services.AddRuns(runs))
    .Put("/runs/:id", async e =>
        $"{await runs[e.Params["id"]].StartAsync(e, new Line("input", 1), (_, stop) => Lines(stop))}")
    .Get("/runs/:id", e => Result.EventStream(runs[e.Params["id"]]))
    .Delete("/runs/:id", async e => $"{await runs[e.Params["id"]].StopAsync()}")
    .Mount("/chat", new ChatBackend((_, _, _) => answer.ToAsyncEnumerable()) { Owner = _ => "ann" }.App)
    .Mount("/completions", ChatCompletions.For((_, _, _) => answer.ToAsyncEnumerable()))
    .Static("/files", ".")
    .Get("/via/**", e => Result.Proxy(new Uri(e.Url, "/"), new() { StripPrefix = "/via" }))
    .ServeOpenApi("/openapi.json", "Orders")
    .RunAsync(args);

static async IAsyncEnumerable<Line> Lines([EnumeratorCancellation] CancellationToken stop)
{
    yield return new("new", 1);
    await Task.Delay(Timeout.Infinite, stop);
}

record Order(IReadOnlyList<Line> Lines, DateOnly? Due, UploadedFile? Photo);

record Line(string Sku, [Range(1, 9)] int Count);

[JsonSerializable(typeof(Order)), JsonSourceGenerationOptions(System.Text.Json.JsonSerializerDefaults.Web)]
partial class AppJson : JsonSerializerContext;
