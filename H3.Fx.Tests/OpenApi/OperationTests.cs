using static H3.Fx.Tests.OpenApi.Documents;

namespace H3.Fx.Tests.OpenApi;

public class OperationTests
{
    public enum Order { Newest, Oldest }

    [Fact]
    public async Task Text_inputs_become_parameters()
    {
        var operation = await new App().Get(
            "/:id",
            From.Route<Guid>("id").Describe("Which one."),
            From.Query<Order>("order").Default(Order.Oldest),
            From.Header<double>("X-Weight").List(),
            From.Cookie<DateOnly>("since"),
            (_, _, _, _) => "ok").OperationAsync();

        operation["parameters"].Is("""
            [{'name':'id','in':'path','required':true,'description':'Which one.',
              'schema':{'type':'string','format':'uuid'}},
             {'name':'order','in':'query','schema':{'type':'string','enum':['Newest','Oldest'],'default':'Oldest'}},
             {'name':'X-Weight','in':'header','schema':{'type':'array','items':{'type':'number','format':'double'}}},
             {'name':'since','in':'cookie','required':true,'schema':{'type':'string','format':'date'}}]
            """);
    }

    [Fact]
    public async Task Defaults_are_written_as_a_client_would_send_them()
    {
        var operation = await new App().Get(
            "/",
            From.Query<decimal>("a").Default(1.5m),
            From.Query<DateOnly>("b").Default(new(2030, 12, 31)),
            From.Query<bool>("c").Default(true),
            From.Query<TimeSpan>("d").Default(TimeSpan.FromMinutes(90)),
            (_, _, _, _) => "ok").OperationAsync();

        Assert.Equal(
            ["1.5", "\"2030-12-31\"", "true", "\"01:30:00\""],
            operation["parameters"].AsArray().Select(parameter => parameter["schema"]["default"].ToJsonString()));
    }

    [Fact]
    public async Task An_input_that_is_read_twice_is_listed_once()
    {
        var operation = await new App()
            .Get("/", From.Header("x-key").Optional(), From.Header<string>("X-Key"), (_, _) => "ok")
            .OperationAsync();

        operation["parameters"].Is("[{'name':'x-key','in':'header','required':true,'schema':{'type':'string'}}]");
    }

    [Fact]
    public async Task A_form_with_a_file_is_multipart()
    {
        var operation = await new App()
            .Post("/", From.File("photo"), From.Form<bool>("public").Describe("Shown."), (_, _) => "ok")
            .OperationAsync();

        operation["requestBody"].Is("""
            {'required':true,'content':{'multipart/form-data':{'schema':{'type':'object','required':['photo'],
              'properties':{'photo':{'type':'string','format':'binary'},
                            'public':{'type':'boolean','description':'Shown.'}}}}}}
            """);
    }

    [Fact]
    public async Task A_form_without_a_file_comes_in_either_encoding()
    {
        var operation = await new App().Post("/", From.Form(), _ => "ok").OperationAsync();

        var content = operation["requestBody"]["content"];
        Assert.Equal(["application/x-www-form-urlencoded", "multipart/form-data"], content.Keys());
        content["multipart/form-data"]["schema"].Is("{'type':'object','additionalProperties':{}}");
    }

    [Fact]
    public async Task A_JSON_body_is_required_unless_its_input_is_optional()
    {
        var required = await new App().Post("/", From.Json<Note>(), _ => "ok").OperationAsync();
        var optional = await new App().Post("/", From.Json<Note>().Optional().Describe("A note."), _ => "ok")
            .OperationAsync();

        required["requestBody"].Is("{'required':true,'content':{'application/json':{'schema':'@Note'}}}");
        optional["requestBody"].Is("{'description':'A note.','content':{'application/json':{'schema':'@Note'}}}");
    }

    [Fact]
    public async Task A_body_that_the_handler_reads_can_be_declared()
    {
        var operation = await new App().Put("/", Ok)
            .Accepts<Note>("application/merge-patch+json").Accepts("image/png").AcceptsJsonLines<Note>()
            .OperationAsync();

        operation["requestBody"].Is("""
            {'required':true,'content':{
              'application/merge-patch+json':{'schema':'@Note'},
              'image/png':{'schema':{'type':'string','format':'binary'}},
              'application/jsonl':{'schema':{'type':'array','items':'@Note'},'x-oai-itemSchema':'@Note'}}}
            """);
    }

    [Fact]
    public async Task The_400_is_described_as_it_is_really_sent()
    {
        var app = new App().Get("/", From.Query<int>("n"), _ => "ok");

        var (document, sent) = (await app.DocumentAsync(), await app.AskAsync());

        var schemas = document["components"]["schemas"];
        document["paths"]["/"]["get"]["responses"][$"{sent.Status}"]["content"][sent["Content-Type"]]["schema"]
            .Is("'@InputProblem'");
        Assert.Equal(sent.Json.Keys(), schemas["InputProblem"]["properties"].Keys());
        Assert.Equal(sent.Json["data"][0].Keys(), schemas["InputError"]["properties"].Keys());
    }

    [Fact]
    public async Task A_route_that_declares_nothing_promises_nothing()
    {
        var operation = await new App().Get("/", From.Event, _ => "ok").OperationAsync();

        operation.Is("{'responses':{'default':{'description':'The response is not described.'}}}");
    }

    [Fact]
    public async Task Declarations_describe_the_operation()
    {
        var operation = await new App().Post("/", Ok)
            .WithSummary("Add", "Adds a note.").WithOperationId("add").WithOpenApi(edited => edited.Deprecated = true)
            .ProducesProblem(409, "It exists.").Produces<Note>(201).Produces(201, "text/csv; charset=utf-8")
            .OperationAsync();

        operation.Is("""
            {'summary':'Add','description':'Adds a note.','operationId':'add','deprecated':true,'responses':{
              '201':{'description':'Created',
                     'content':{'application/json':{'schema':'@Note'},'text/csv':{'schema':{'type':'string'}}}},
              '409':{'description':'It exists.','content':{'application/problem+json':{'schema':'@Problem'}}}}}
            """);
    }

    [Fact]
    public async Task Streams_describe_their_items()
    {
        var notes = await new App().Get("/", Ok).ProducesEventStream<Note>().ProducesJsonLines<Note>().OperationAsync();
        var texts = await new App().Get("/", Ok).ProducesEventStream<string>().OperationAsync();

        var content = notes["responses"]["200"]["content"];
        content["application/jsonl"]["schema"].Is("{'type':'array','items':'@Note'}");
        content["text/event-stream"]["x-oai-itemSchema"]["properties"]["data"]
            .Is("{'type':'string','contentMediaType':'application/json','contentSchema':'@Note'}");
        texts["responses"]["200"]["content"]["text/event-stream"]["schema"]["items"]["properties"]["data"]
            .Is("{'type':'string'}");
    }

    [Fact]
    public void A_bad_declaration_fails_where_it_is_written()
    {
        var app = new App().Get("/", Ok);

        Assert.Throws<ArgumentOutOfRangeException>(() => app.Produces<Note>(20));
        Assert.Throws<ArgumentException>(() => app.Produces(200, "The notes."));
        Assert.Throws<ArgumentException>(() => app.ServeOpenApi("/:name.json", "Test"));
    }

    public sealed record Note(string Text);
}
