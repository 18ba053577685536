using static H3.Fx.Tests.OpenApi.Documents;

namespace H3.Fx.Tests.OpenApi;

public class PathTests
{
    [Theory]
    [InlineData("/", "/")]
    [InlineData("/users/:id/", "/users/{id}")]
    [InlineData("/users/:id?", "/users/{id} /users")]
    [InlineData("/:year?/:month?", "/{year}/{month} /{year} /")]
    [InlineData("/files/:name.:ext", "/files/{name}.{ext}")]
    [InlineData(@"/v:major((1|2)\))\(x\)/:from-:to", "/v{major}(x)/{from}-{to}")]
    [InlineData("/a/*/b/*.png", "/a/{0}/b/{1}.png")]
    [InlineData("/files/**:path", "/files/{path}")]
    [InlineData("/files/**", "/files/{_} /files")]
    [InlineData("/even/::even", "/even/{even}")]
    [InlineData(@"/caf%C3%A9/\{\}/a\:b c", "/caf%C3%A9/%7B%7D/a:b%20c")]
    public async Task A_pattern_becomes_one_path_for_each_way_to_match_it(string pattern, string paths)
    {
        var document = await new App().WithPredicate("even", _ => true).Get(pattern, Ok).DocumentAsync();

        Assert.Equal(paths.Split(' '), document["paths"].Keys());
        Assert.All(document["paths"].AsObject(), path => Assert.Equal(
            path.Key.Split('{').Skip(1).Select(rest => rest.Split('}')[0]),
            path.Value["get"]["parameters"]?.AsArray().Select(parameter => (string)parameter["name"]) ?? []));
    }

    [Fact]
    public async Task A_regular_expression_becomes_a_pattern_for_the_whole_value()
    {
        var operation = await new App().Get(@"/:name.:ext(png|\d+)", Ok).OperationAsync();

        operation["parameters"][0]["schema"].Is("{'type':'string'}");
        operation["parameters"][1]["schema"].Is("{'type':'string','pattern':'^(?:png|[0-9]+)$'}");
    }

    [Fact]
    public async Task A_path_that_lacks_a_required_input_is_left_out()
    {
        var document = await new App()
            .Get("/a/:n?", From.Route<int>("n"), _ => "ok")
            .Get("/b/:n?", From.Route<int>("n").Default(1), _ => "ok").WithOperationId("page")
            .DocumentAsync();

        Assert.Equal(["/a/{n}", "/b/{n}", "/b"], document["paths"].Keys());
        document["paths"]["/b/{n}"]["get"]["operationId"].Is("'page'");
        document["paths"]["/b"]["get"]["operationId"].Is("'page2'");
    }

    [Fact]
    public async Task Strict_slashes_keep_two_paths_apart()
    {
        var document = await new App().WithStrictSlashes().Get("/a", Ok).Get("/a/", Ok).DocumentAsync();

        Assert.Equal(["/a", "/a/"], document["paths"].Keys());
    }

    [Fact]
    public async Task A_declaration_after_a_mount_covers_all_of_it()
    {
        var inner = new App().Get("/", Ok).WithTags("own").Get("/b", Ok);

        var document = await new App()
            .Mount("/:tenant/api", inner).WithTags("api")
            .Mount("/hidden", inner).ExcludeFromOpenApi()
            .DocumentAsync();

        Assert.Equal(["/{tenant}/api", "/{tenant}/api/b"], document["paths"].Keys());
        document["paths"]["/{tenant}/api"]["get"]["tags"].Is("['own','api']");
        document["tags"].Is("[{'name':'own'},{'name':'api'}]");
    }

    [Fact]
    public async Task A_route_for_any_method_fills_the_usual_ones_that_have_no_route_of_their_own()
    {
        var document = await new App().All("/", Ok).WithSummary("any").Put("/", Ok).Produces(204).DocumentAsync();

        var path = document["paths"]["/"];
        Assert.Equal(["delete", "get", "patch", "post", "put"], path.Keys().Order());
        path["get"]["summary"].Is("'any'");
        path["put"].Is("{'responses':{'204':{'description':'No Content'}}}");
    }

    [Fact]
    public async Task Methods_that_the_format_lacks_go_in_an_extension()
    {
        var document = await new App().Query("/", Ok).On("PURGE", "/", Ok).Head("/", Ok).DocumentAsync();

        Assert.Equal(["head", "x-oai-additionalOperations"], document["paths"]["/"].Keys());
        Assert.Equal(["QUERY", "PURGE"], document["paths"]["/"]["x-oai-additionalOperations"].Keys());
    }

    [Fact]
    public async Task An_edit_of_the_document_reaches_the_methods_that_go_in_an_extension()
    {
        var app = new App().Query("/", Ok).Produces(204).ServeOpenApi("/openapi.json", "Test", edit: document =>
            document.Paths["/"].Operations[HttpMethod.Query].Summary = "Edited");

        (await app.AskAsync("/openapi.json")).Json["paths"]["/"].Is("""
            {'x-oai-additionalOperations':{
              'QUERY':{'summary':'Edited','responses':{'204':{'description':'No Content'}}}}}
            """);
    }

    [Fact]
    public async Task Routes_with_one_template_are_merged_under_the_first_one_s_names()
    {
        var document = await new App()
            .Get(@"/u/:id(\d+)", From.Route<int>("id"), From.Query<string>("q"), (_, _) => "ok").Produces<int>()
            .Get("/u/:name", Ok).Produces<bool>()
            .Delete("/u/:key", Ok)
            .DocumentAsync();

        var path = Assert.Single(document["paths"].AsObject());
        Assert.Equal("/u/{id}", path.Key);
        path.Value["delete"]["parameters"][0]["name"].Is("'id'");
        path.Value["get"]["parameters"].Is("""
            [{'name':'id','in':'path','required':true,
              'schema':{'anyOf':[{'type':'integer','format':'int32'},{'type':'string'}]}},
             {'name':'q','in':'query','schema':{'type':'string'}}]
            """);
        path.Value["get"]["responses"]["200"]["content"]["application/json"]["schema"]
            .Is("{'anyOf':[{'type':'integer','format':'int32'},{'type':'boolean'}]}");
    }
}
