using System.ComponentModel.DataAnnotations;

namespace H3.Fx.Tests.Requests;

public class JsonValidationTests
{
    private static readonly App App = new App()
        .Post("/stock", From.Json<Stock>(), _ => "ok")
        .Post("/items", From.Json<List<Item>>(), _ => "ok")
        .Post("/texts", From.Json<List<string?>>(), _ => "ok")
        .Post("/span", From.Json<Span>(), _ => "ok");

    [Theory]
    [InlineData("/items", """[{"count":3000000000}]""", "[0].count")]
    [InlineData("/items", """[{"count":1,"price":1e20}]""", "[0].price")]
    [InlineData("/items", """[{"count":1},null]""", "[1]")]
    [InlineData("/stock", """{"byName":{"a":null}}""", "byName.a")]
    [InlineData("/stock", """{"shelves":[[{"count":1},null]]}""", "shelves[0][1]")]
    [InlineData("/span", """{"from":2,"to":1}""", "to")]
    public async Task A_fault_is_a_400_that_says_where(string path, string json, string where)
    {
        var reply = await App.AskAsync($"POST {path}", Http.Content(json, "application/json"));

        Assert.Equal(400, reply.Status);
        Assert.Equal(where, (string?)Assert.Single(reply.Json["data"]!.AsArray())!["name"]);
    }

    [Theory]
    [InlineData("/stock", """{"gaps":[null,{"count":1}]}""")]
    [InlineData("/texts", "[null]")]
    [InlineData("/span", """{"from":1,"to":2}""")]
    public async Task What_the_type_allows_passes(string path, string json) =>
        Assert.Equal("ok", (await App.AskAsync($"POST {path}", Http.Content(json, "application/json"))).Body);

    public sealed record Item([Range(1, 100)] long Count, [Range(0, 100)] decimal Price = 0);

    public sealed record Stock(Dictionary<string, Item>? ByName, List<Item[]>? Shelves, List<Item?>? Gaps);

    [CustomValidation(typeof(Span), nameof(Check))]
    public sealed record Span(int From, int To)
    {
        public static ValidationResult? Check(Span span) =>
            span.From <= span.To ? ValidationResult.Success : new("must not come first", [nameof(To)]);
    }
}
