"""Teaching a CNE the trellis of a code of the user's choice."""

import pytest
import torch
from lightning import Trainer

import zoo
from datamodules import CodedDataModule
from lightning_modules import DecoderModule, ExportModel, TrellisTeachingModule
from tests.support.small_models import QUIET

pytestmark = pytest.mark.usefixtures("workdir")
CODES = {"cne-conv": 'Convolutional:k=16,generators=["7","5"]', "cne-turbo": "Turbo:k=40"}


def module_and_data(architecture, **settings):
    torch.manual_seed(0)
    options = {"code": CODES[architecture], "embedding": 4, "hidden": 8}
    options |= {"iterations": 1} if architecture == "cne-turbo" else {}
    fixed = {"optimizer": "adam", "lr": 2e-2, "warmup_steps": 0, "schedule": "constant"}
    module = TrellisTeachingModule(architecture=architecture, options=options, **fixed | settings)
    return module, CodedDataModule([CODES[architecture]], 3.0, batch_size=16, eval_blocks=64)


@pytest.mark.parametrize("architecture", CODES)
def test_the_network_learns_the_states_and_the_heads_are_not_saved(architecture):
    module, data = module_and_data(architecture, taught_steps=1000)
    states, state_loss = [], module._state_loss
    module._state_loss = lambda *given: (loss := state_loss(*given), states.append(loss.item()))[0]
    Trainer(max_steps=60, callbacks=[ExportModel()], **QUIET).fit(module, data)
    assert states[-1] < 0.85 * states[0]
    assert module.curve[-1]["ber"] < 0.6 * module.curve[0]["ber"]
    model = zoo.load("./model")
    assert {name.split(".")[0] for name in model.state_dict()} == {"engine", "head"}
    assert model.trellis == data.codes[0].trellis


@pytest.mark.parametrize("architecture", CODES)
def test_after_its_taught_steps_it_has_the_plain_loss_and_resumes_across_them(architecture):
    def fitted(steps, checkpoint=None):
        module, data = module_and_data(architecture, taught_steps=3)
        trainer = Trainer(max_steps=steps, limit_val_batches=0, **QUIET)
        trainer.fit(module, data, ckpt_path=checkpoint)
        trainer.save_checkpoint(f"{steps}.ckpt")
        return module, data.train_batch(0)

    fitted(2)
    (unbroken, batch), (resumed, _) = fitted(5), fitted(5, "2.ckpt")
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), atol=0, rtol=0)
    assert unbroken.loss(batch, 0) == DecoderModule.loss(unbroken, batch, 0)
    assert TrellisTeachingModule.load_from_checkpoint("5.ckpt").taught_steps == 3


def test_weights_from_the_trellis_and_mixed_sizes_are_refused():
    with pytest.raises(ValueError, match="init=random"):
        TrellisTeachingModule(architecture="cne-conv", taught_steps=1)
    module, _ = module_and_data("cne-turbo", taught_steps=1)
    with pytest.raises(ValueError, match="one block size"):
        Trainer(max_steps=1, **QUIET).fit(module, CodedDataModule(["Turbo:k=40", "Turbo:k=48"], 1.0))
