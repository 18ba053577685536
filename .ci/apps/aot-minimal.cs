#:sdk Microsoft.NET.Sdk.Web
#:package System.Reactive@7.0.0
#:package System.Interactive.Async@7.0.1

using System.Reactive.Linq;
using System.Text.Json.Serialization;

var builder = WebApplication.CreateSlimBuilder(args);
builder.WebHost.UseKestrelHttpsConfiguration();
builder.Services.ConfigureHttpJsonOptions(json => json.SerializerOptions.TypeInfoResolverChain.Add(AppJson.Default));
var app = builder.Build();
app.MapGet("/items/{id}", (int id, string? name) => new Item(id, name ?? "item"));
app.MapPost("/items", (Item item) => item);
app.MapGet("/events", () =>
    TypedResults.ServerSentEvents(Observable.Range(1, 2).Select(id => new Item(id, "item")).ToAsyncEnumerable()));
app.Run();

record Item(int Id, string Name);

[JsonSerializable(typeof(Item))]
partial class AppJson : JsonSerializerContext;
