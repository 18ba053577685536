using System.Text.Json.Nodes;

namespace H3.Fx.Tests.OpenApi;

internal static class Documents
{
    public static readonly Func<Event, Result> Ok = _ => "ok";

    /// <summary>The document as a client gets it, once every reference in it is known to resolve.</summary>
    public static async Task<JsonNode> DocumentAsync(this App app)
    {
        var reply = await app.ServeOpenApi("/openapi.json", "Test").AskAsync("/openapi.json");
        Assert.Equal(200, reply.Status);
        var document = reply.Json;
        Assert.All(References(document), target => Assert.NotNull(
            target.Split('/')[1..].Aggregate(document, (node, name) => node?[name])));
        return document;
    }

    public static async Task<JsonNode> OperationAsync(this App app) =>
        Assert.Single(Assert.Single((await app.DocumentAsync())["paths"].AsObject()).Value.AsObject()).Value;

    public static async Task<JsonNode> SchemasAsync<T>() =>
        (await new App().Get("/", Ok).Produces<T>().DocumentAsync())["components"]["schemas"];

    public static string[] Keys(this JsonNode node) => [.. node.AsObject().Select(member => member.Key)];

    /// <summary>Compares with JSON in which ' stands for " and '@Name' for a reference to a schema.</summary>
    public static void Is(this JsonNode actual, string expected)
    {
        var json = System.Text.RegularExpressions.Regex
            .Replace(expected, @"'@(\w+)'", "{'$$ref':'#/components/schemas/$1'}")
            .Replace('\'', '"');
        Assert.True(JsonNode.DeepEquals(JsonNode.Parse(json), actual), $"Expected {json}\nbut got {actual}");
    }

    private static IEnumerable<string> References(JsonNode node) => node switch
    {
        JsonObject members => members.SelectMany(member =>
            member.Key == "$ref" ? [(string)member.Value] : References(member.Value)),
        JsonArray items => items.SelectMany(References),
        _ => [],
    };
}
