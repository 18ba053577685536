using System.Text.Json;
using H3.Fx.OpenApi;
using Microsoft.OpenApi;

namespace H3.Fx;

/// <summary>OpenAPI 3.1 documents, made from an app's routes.</summary>
public static class OpenApiDocuments
{
    extension(App app)
    {
        /// <summary>Describes the app's routes in a new document.</summary>
        /// <param name="title">The API's name.</param>
        /// <param name="version">The API's version.</param>
        /// <param name="json">The host's JSON options, if they are not ASP.NET Core's defaults.</param>
        public OpenApiDocument ToOpenApi(string title, string version = "1.0", JsonSerializerOptions? json = null) =>
            DocumentBuilder.Of(app, title, version, json, services: null);

        /// <summary>Describes the app's routes with a host's JSON options, authentication and policies.</summary>
        public OpenApiDocument ToOpenApi(IServiceProvider services, string title, string version = "1.0") =>
            DocumentBuilder.Of(app, title, version, DocumentBuilder.JsonOf(services), services);

        /// <summary>Serves, as JSON, the document of the routes added so far, with the host's JSON options.</summary>
        /// <param name="path">Where to serve it, such as "/openapi.json".</param>
        /// <param name="title">The API's name.</param>
        /// <param name="version">The API's version.</param>
        /// <param name="edit">Edits the finished document, to add a licence or servers, for example.</param>
        public App ServeOpenApi(string path, string title, string version = "1.0", Action<OpenApiDocument>? edit = null)
        {
            var endpoint =
                new DocumentEndpoint(
                    path, e => DocumentBuilder.Of(app, title, version, e.JsonOptions, e.Services), edit);
            return app.Get(path, endpoint.Respond).ExcludeFromOpenApi();
        }
    }
}
