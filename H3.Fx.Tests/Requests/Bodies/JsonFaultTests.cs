using System.Text.Json.Serialization;

namespace H3.Fx.Tests.Requests.Bodies;

public class JsonFaultTests
{
    private const string Good = """{"count":1,"state":"wip","items":[{"$type":"circle","r":1.5}],"""
        + """ "at":{"x":1,"y":2},"days":{"a":"2030-01-02"}}""";

    private static App Readers => new App()
        .Post("/six", From.Json<Six>(), _ => "")
        .Post("/order", From.Json<Order>(), order => $"{order.State}")
        .Post("/field", From.Json<Spot>("spot"), spot => $"{spot.X}")
        .Post("/part", async e =>
            $"{await e.Body.Parts().Select((part, _, _) => part.ReadJsonAsync<Spot>()).FirstAsync()}")
        .Get("/state", From.Query<State>("s"), state => Result.Json(state));

    [Fact]
    public async Task Every_missing_member_is_named()
    {
        var reply = await Readers.AskAsync("POST /six", new StringContent("{}"));

        Assert.Equal(
            typeof(Six).GetProperties().Select(member => $"{member.Name.ToLowerInvariant()} is required (line 1)"),
            Faults(reply));
    }

    [Theory]
    [InlineData("}}", "},}", " is not valid JSON: remove the comma before the closing bracket (line 1)")]
    [InlineData("}]", "},\n]", " is not valid JSON: remove the comma before the closing bracket (line 2)")]
    [InlineData("}}", "}", " is not valid JSON: it ends too soon (line 1)")]
    [InlineData(":1,", ":1,// one\n", " is not valid JSON: remove the comment (line 1)")]
    [InlineData("\"wip\"", "'wip'", " is not valid JSON: put text in double quotes (line 1)")]
    [InlineData("\"count\":1", "\"count\":\"one\"", "count must be a whole number from 0 to 255 (line 1)")]
    [InlineData("1.5", "-Infinity", " is not valid JSON: it has no NaN or Infinity (line 1)")]
    [InlineData("{\"count", "```json\n{\"count", " is not valid JSON: remove the code fence (line 1)")]
    [InlineData("wip", "soon", "state must be one of \"wip\", \"Done\" (line 1)")]
    [InlineData("1.5", "true", "items[0].r must be a number such as 1234.5 (line 1)")]
    [InlineData("\"x\":1", "\"x\":[]", "at.x must be a whole number from 0 to 255 (line 1)")]
    [InlineData("2030-01-02", "01/02/2030", "days.a must be a date such as 2030-12-31 (line 1)")]
    [InlineData("[{\"$type\":\"circle\",\"r\":1.5}]", "{}", "items must be an array (line 1)")]
    [InlineData("circle", "oval", "items[0].$type must be one of \"circle\" (line 1)")]
    public async Task A_fault_is_told_in_words_for_the_client(string part, string replacement, string fault)
    {
        var reply = await Readers.AskAsync("POST /order", new StringContent(Good.Swap(part, replacement)));

        Assert.Equal(fault, Faults(reply)[0]);
    }

    [Fact]
    public async Task Faults_of_different_kinds_are_reported_together()
    {
        var reply = await Readers.AskAsync("POST /order", new StringContent("""{"count":-1,"items":null,"days":{}}"""));

        Assert.Equal(["count", "items", "state"], Faults(reply).Select(fault => fault.Split(' ')[0]));
    }

    [Fact]
    public async Task No_slip_gives_a_500_or_speaks_of_the_servers_types()
    {
        using var client = Readers.CreateClient();
        string[] slips = ["", "null", "\\ud800", "\"", "[]", "{}", ",", "1e999", "\"$id\":1,", "\"$type\":7,", "$"];

        for (var at = 0; at < Good.Length; at++)
        {
            string[] bases = [Good, Good.Remove(at, 1)];
            foreach (var text in bases.SelectMany(_ => slips, (json, slip) => json.Insert(at, slip)))
            {
                var reply = await client.AskAsync("POST /order", new StringContent(text));

                Assert.True(reply.Status is 200 or 400, text);
                Assert.False(
                    reply.Body.Contains("H3.") || reply.Body.Contains("System.") || reply.Body.Contains("options"),
                    $"{text}\n{reply.Body}");
            }
        }
    }

    [Theory, InlineData("wip"), InlineData("InProgress"), InlineData("in-progress")]
    public async Task An_enum_is_read_by_the_name_that_it_is_written_with(string name) =>
        Assert.Equal("\"wip\"", (await Readers.AskAsync($"/state?s={name}")).Body);

    [Theory, InlineData(true), InlineData(false)]
    public async Task A_part_is_read_as_json_whether_it_is_a_blob_or_a_field(bool isBlob)
    {
        using var client = Readers.CreateClient();
        MultipartFormDataContent Form(string json) => isBlob
            ? new() { { Http.Content(json, "application/json"), "spot", "blob" } }
            : new() { { new StringContent(json), "spot" } };

        Assert.Equal("3", (await client.AskAsync("POST /field", Form("""{"x":3,"y":4}"""))).Body);
        Assert.Equal($"{new Spot(3, 4)}", (await client.AskAsync("POST /part", Form("""{"x":3,"y":4}"""))).Body);
        Assert.StartsWith("spot.x must be", Faults(await client.AskAsync("POST /field", Form("""{"x":"a"}""")))[0]);
    }

    private static List<string> Faults(Reply reply) =>
        [.. reply.Json["data"].AsArray().Select(fault => $"{fault["name"]} {fault["message"]}")];

    [JsonConverter(typeof(JsonStringEnumConverter))]
    private enum State
    {
        [JsonStringEnumMemberName("wip")]
        InProgress,
        Done,
    }

    private sealed record Six(
        string Salutation, string Forename, string Surname, string Streetaddress, int Postalcode, string Country);

    private sealed record Order(byte Count, State State, Shape[] Items, Spot? At, Dictionary<string, DateOnly> Days);

    private readonly record struct Spot(byte X, byte Y);

    [JsonDerivedType(typeof(Circle), "circle")]
    private abstract record Shape;

    private sealed record Circle(double R) : Shape;
}
