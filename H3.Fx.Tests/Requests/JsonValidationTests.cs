using System.ComponentModel.DataAnnotations;
using System.Text.Json.Serialization;

namespace H3.Fx.Tests.Requests;

public partial class JsonValidationTests
{
    private static readonly App App = new App()
        .Post("/stock", From.Json<Stock>(), _ => "ok")
        .Post("/items", From.Json<List<Item>>(), _ => "ok")
        .Post("/texts", From.Json<List<string?>>(), _ => "ok")
        .Post("/span", From.Json<Span>(), _ => "ok")
        .Post("/seat", From.Json<Seat>(), _ => "ok")
        .Post("/seats", From.Json<List<Seat?>>(), _ => "ok");

    [Theory]
    [InlineData("/items", """[{"count":3000000000}]""", "[0].count")]
    [InlineData("/items", """[{"count":1,"price":1e20}]""", "[0].price")]
    [InlineData("/items", """[{"count":1},null]""", "[1]")]
    [InlineData("/stock", """{"byName":{"a":null}}""", "byName.a")]
    [InlineData("/stock", """{"shelves":[[{"count":1},null]]}""", "shelves[0][1]")]
    [InlineData("/span", """{"from":2,"to":1}""", "to")]
    [InlineData("/seat", """{"row":31}""", "row")]
    [InlineData("/seats", """[{"row":1},{"row":0}]""", "[1].row")]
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
    [InlineData("/seats", """[{"row":30},null]""")]
    public async Task What_the_type_allows_passes(string path, string json) =>
        Assert.Equal("ok", (await App.AskAsync($"POST {path}", Http.Content(json, "application/json"))).Body);

    [Theory, InlineData(30, 200), InlineData(31, 400)]
    public async Task A_structs_rules_hold_with_a_generated_contract_too(int row, int status)
    {
        var body = Http.Content($$"""{"row":{{row}}}""", "application/json");

        Assert.Equal(status, (await App.WithJson(SeatContracts.Default).AskAsync("POST /seat", body)).Status);
    }

    public sealed record Item([Range(1, 100)] long Count, [Range(0, 100)] decimal Price = 0);

    public readonly record struct Seat([Range(1, 30)] int Row);

    public sealed record Stock(Dictionary<string, Item>? ByName, List<Item[]>? Shelves, List<Item?>? Gaps);

    [CustomValidation(typeof(Span), nameof(Check))]
    public sealed record Span(int From, int To)
    {
        public static ValidationResult? Check(Span span) =>
            span.From <= span.To ? ValidationResult.Success : new("must not come first", [nameof(To)]);
    }

    [JsonSerializable(typeof(Seat))]
    private sealed partial class SeatContracts : JsonSerializerContext;
}
