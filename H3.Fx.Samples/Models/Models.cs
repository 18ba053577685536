using System.ClientModel;
using System.ClientModel.Primitives;
using Microsoft.Extensions.AI;
using Microsoft.Extensions.Configuration;
using OpenAI;
using OpenAI.Chat;

namespace H3.Fx.Samples;

internal static class Models
{
    /// <summary>
    /// The scripted model, or with --Model=URL any server that speaks OpenAI's protocol. --ModelName chooses among its
    /// models, and the variable H3FX_ModelKey has its key.
    /// </summary>
    public static IChatClient From(IConfiguration settings)
    {
        if (settings["Model"] is not [_, ..] address)
        {
            return new ScriptedModel();
        }

        // Our own clients retry, and should hear of a 429 at once.
        var options = new OpenAIClientOptions
        {
            Endpoint = Uri.TryCreate(address, UriKind.Absolute, out var url) && url.Scheme is "http" or "https"
                ? url
                : throw new ArgumentException(
                    $"--Model must be a URL such as http://localhost:11434/v1, not '{address}'."),
            RetryPolicy = new ClientRetryPolicy(maxRetries: 0),
        };
        var key = new ApiKeyCredential(settings["ModelKey"] is [_, ..] given ? given : "none");
        return new ChatClient(settings["ModelName"] ?? "default", key, options).AsIChatClient();
    }
}
